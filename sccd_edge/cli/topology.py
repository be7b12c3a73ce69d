"""`sccd-edge topology`: make and check topology files."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli import topology_generate, topology_import
from sccd_edge.cli.examples import epilog
from sccd_edge.cli.files import mention_kept
from sccd_edge.errors import InputError
from sccd_edge.logs import warn

_CHECK_EXAMPLES = ["topology check site.json", "topology check site.json --draw site.svg"]
_SCHEMA_EXAMPLES = ["topology schema > topology.schema.json"]

app = typer.Typer(
    help="Make and check topology files.",
    epilog=epilog([topology_generate.EXAMPLES[0], topology_import.EXAMPLES[0], _CHECK_EXAMPLES[1]]),
    no_args_is_help=True,
)
app.command("generate", epilog=epilog(topology_generate.EXAMPLES))(topology_generate.generate)
app.command("import", epilog=epilog(topology_import.EXAMPLES))(topology_import.import_graph)


@app.command(epilog=epilog(_CHECK_EXAMPLES))
def check(
    file: Annotated[Path, typer.Argument(help="The topology file.")],
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE.svg", help="Draw the graph in this file.")
    ] = None,
) -> None:
    """Check a topology and those of its data files that are here, and describe them.

    A single point of failure is a node or link whose loss splits the network.
    Under masks, it also says how many colluding devices the graph withstands. An
    absent data file earns a warning, since it may live on its device.
    """
    from sccd_edge.data.inspection import inspect_data
    from sccd_edge.topology.reader import load_topology
    from sccd_edge.topology.summary import describe_topology, summarise_graph
    from sccd_edge.wording import counted

    if draw is not None and draw.suffix.lower() != ".svg":
        raise InputError(f"--draw: the drawing is SVG, so give a name ending in .svg, not {draw}.")
    topology = load_topology(file)
    graph = summarise_graph(topology)
    inspection = inspect_data(topology)
    lines = describe_topology(topology, graph)
    lines["Data"] = "none on this machine"
    if inspection.nodes:
        lines["Data"] = (
            f"{counted(inspection.rows, 'row')} of {counted(len(inspection.features), 'feature')} "
            f"on {counted(inspection.nodes, 'node')}, {inspection.dropped:,} dropped"
        )
    width = max(map(len, lines)) + 2
    for heading, text in lines.items():
        typer.echo(f"{heading:<{width}}{text}")
    warn(inspection.warnings)
    if draw is not None:
        from sccd_edge.fleet.report.pages import save_page, topology_picture

        mention_kept(save_page(draw, topology_picture(topology, graph)))
        typer.echo(f"Wrote {draw}.", err=True)


@app.command(epilog=epilog(_SCHEMA_EXAMPLES))
def schema() -> None:
    """Print a JSON Schema, with which editors complete and check topology files.

    Save it beside your topology, and name it there under the key "$schema".
    """
    from sccd_edge.topology.json_schema import schema_text

    typer.echo(schema_text(), nl=False)
