"""`sccd-edge topology`: make and check topology files."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.errors import InputError
from sccd_edge.topology.model import Topology
from sccd_edge.topology.starter import (
    BASE_PORT,
    LOOPBACK,
    addressed_nodes,
    name_after,
    named_edges,
    paper_problem,
)

app = typer.Typer(help="Make and check topology files.", no_args_is_help=True)

_GRAPH, _PROBLEM, _ADDRESSES = "Graph", "Problem", "Addresses"

_GENERATE_EXAMPLES = """Examples:

sccd-edge topology generate erdos-renyi --nodes 30 --p 0.5 --out er30.json

sccd-edge topology generate ring --nodes 4 --data rooms.csv --label occupied --out rooms.json
"""
_IMPORT_EXAMPLES = """Examples:

sccd-edge topology import mesh.graphml --out mesh.json

sccd-edge topology import links.csv --cost latency --largest --out site.json
"""


@app.command(epilog=_GENERATE_EXAMPLES)
def generate(
    kind: Annotated[
        str, typer.Argument(help="erdos-renyi, ring, grid, geometric, complete, path or star.")
    ] = "erdos-renyi",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="File to write; else standard output.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="A name for the run.")] = None,
    nodes: Annotated[
        int, typer.Option("--nodes", "-n", help="How many nodes.", rich_help_panel=_GRAPH)
    ] = 10,
    seed: Annotated[
        int, typer.Option(help="Seeds the graph and the workload.", rich_help_panel=_GRAPH)
    ] = 0,
    p: Annotated[
        float | None,
        typer.Option("--p", help="erdos-renyi: chance of a link (0.5).", rich_help_panel=_GRAPH),
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(help="geometric: range, in a unit square.", rich_help_panel=_GRAPH),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(help="A CSV file to split among the nodes.", rich_help_panel=_PROBLEM),
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(help="Column to predict, by name or number (last).", rich_help_panel=_PROBLEM),
    ] = None,
    features: Annotated[
        str | None,
        typer.Option(help="Columns to use, with commas (all others).", rich_help_panel=_PROBLEM),
    ] = None,
    positive: Annotated[
        str | None,
        typer.Option(help="Labels that are class 1, with commas.", rich_help_panel=_PROBLEM),
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(help="More spellings of missing, with commas.", rich_help_panel=_PROBLEM),
    ] = None,
    split: Annotated[
        str | None, typer.Option(help="contiguous (default) or shuffle.", rich_help_panel=_PROBLEM)
    ] = None,
    workload: Annotated[
        str | None,
        typer.Option(help="Without --data: l2 (default) or l1.", rich_help_panel=_PROBLEM),
    ] = None,
    loss: Annotated[
        str, typer.Option(help="logistic, softmax, squared or huber.", rich_help_panel=_PROBLEM)
    ] = "logistic",
    penalty: Annotated[
        str | None,
        typer.Option(help="l2, l1, l2-norm, elastic-net or none.", rich_help_panel=_PROBLEM),
    ] = None,
    weight: Annotated[
        float | None,
        typer.Option("--lambda", help="The penalty's weight a node.", rich_help_panel=_PROBLEM),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Every node's host.", rich_help_panel=_ADDRESSES)
    ] = LOOPBACK,
    base_port: Annotated[
        int, typer.Option(help="Node 0's port; the rest count up.", rich_help_panel=_ADDRESSES)
    ] = BASE_PORT,
    base_metrics_port: Annotated[
        int | None,
        typer.Option(help="Node 0's metrics port (base port + 4000).", rich_help_panel=_ADDRESSES),
    ] = None,
) -> None:
    """Write a connected topology that runs as it stands.

    It fits the paper's workload, or the file given with --data.
    """
    from sccd_edge.topology.generators import generate_edges
    from sccd_edge.topology.reader import parse_topology

    edges = generate_edges(kind, nodes, seed, p, radius)
    table_settings: dict[str, object] = {
        "label": None if label is None else _column(label),
        "features": None if features is None else [_column(part) for part in features.split(",")],
        "positive": None if positive is None else positive.split(","),
        "missing": None if missing is None else missing.split(","),
        "split": split,
    }
    problem = _source(data, workload, seed, table_settings)
    chosen = {"loss": loss, "penalty": penalty, "lambda": weight}
    problem |= {key: value for key, value in chosen.items() if value is not None}
    topology = parse_topology(
        {
            "name": name or f"{kind}-{nodes}",
            "problem": problem,
            "nodes": addressed_nodes(range(nodes), host, base_port, base_metrics_port),
            "edges": named_edges(range(nodes), edges),
        }
    )
    if data is not None:
        from sccd_edge.data.loading import load_rows

        _warn(load_rows(topology, 0).warnings)
        _spare(data, "the data file", "--out", out)
    _deliver(topology, out)


@app.command("import", epilog=_IMPORT_EXAMPLES)
def import_graph(
    source: Annotated[
        Path, typer.Argument(help="GraphML, GML, node-link JSON, NetJSON or an edge list.")
    ],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="File to write; else standard output.")
    ] = None,
    largest: Annotated[
        bool, typer.Option("--largest", help="Keep the largest part of a disconnected graph.")
    ] = False,
    cost: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The link attribute that is its cost (cost or weight)."),
    ] = None,
    base_port: Annotated[
        int, typer.Option(help="The first node's port; the rest count up.")
    ] = BASE_PORT,
) -> None:
    """Turn a graph from another program into a topology that runs on this machine.

    Its ids are only names: every host is 127.0.0.1. It fits the paper's workload.
    """
    from sccd_edge.topology.importing.source import read_graph
    from sccd_edge.topology.importing.tidy import tidy_graph
    from sccd_edge.topology.reader import parse_topology

    graph = tidy_graph(read_graph(source), cost, largest)
    _spare(source, "the source", "--out", out)
    topology = parse_topology(
        {
            "name": name_after(source),
            "problem": paper_problem(),
            "nodes": addressed_nodes(graph.ids, LOOPBACK, base_port),
            "edges": named_edges(graph.ids, graph.edges),
        }
    )
    for note in graph.notes:
        typer.echo(note, err=True)
    _deliver(topology, out)


@app.command(epilog="Example: sccd-edge topology schema > topology.schema.json")
def schema() -> None:
    """Print a JSON Schema, with which editors complete and check topology files."""
    from sccd_edge.topology.json_schema import schema_text

    typer.echo(schema_text(), nl=False)


@app.command(epilog="Example: sccd-edge topology check topologies/er30.json --draw er30.svg")
def check(
    file: Annotated[Path, typer.Argument(help="The topology file.")],
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE.svg", help="Draw the graph in this file.")
    ] = None,
) -> None:
    """Check a topology and those of its data files that are here, and describe them."""
    from sccd_edge.data.survey import survey_data
    from sccd_edge.topology.reader import load_topology
    from sccd_edge.topology.summary import counted, describe_topology

    topology = load_topology(file)
    if draw is not None:
        _draw(topology, draw)
    survey = survey_data(topology)
    lines = describe_topology(topology)
    lines["Data"] = "none on this machine"
    if survey.nodes:
        lines["Data"] = (
            f"{counted(survey.rows, 'row')} of {counted(len(survey.features), 'feature')} on "
            f"{counted(survey.nodes, 'node')}, {survey.dropped:,} dropped"
        )
    width = max(map(len, lines)) + 2
    for heading, text in lines.items():
        typer.echo(f"{heading:<{width}}{text}")
    _warn(tuple(survey.warnings))


def _draw(topology: Topology, path: Path) -> None:
    from sccd_edge.report.markup import save_markup
    from sccd_edge.report.network import draw_topology

    if path.suffix.lower() != ".svg":
        raise InputError(f"--draw: the drawing is SVG, so give a name ending in .svg, not {path}.")
    save_markup(path, draw_topology(topology))
    typer.echo(f"Wrote {path}.", err=True)


def _spare(source: Path, role: str, option: str, out: Path | None) -> None:
    if out is not None and out.exists() and out.samefile(source):
        raise InputError(f"{option}: {out} is {role}. Choose another path.")


def _deliver(topology: Topology, out: Path | None) -> None:
    from sccd_edge.topology.summary import counted
    from sccd_edge.topology.writer import save_topology, topology_text

    if out is None:
        typer.echo(topology_text(topology, Path()), nl=False)
        return
    save_topology(topology, out)
    size = f"{counted(len(topology.nodes), 'node')}, {counted(len(topology.edges), 'edge')}"
    typer.echo(f"Wrote {out}: {size}. Run it with `sccd-edge up --topology {out}`.", err=True)


def _source(
    data: Path | None, workload: str | None, seed: int, table_settings: dict[str, object]
) -> dict[str, object]:
    """The part of `problem` that says where rows come from, with the settings that suit them."""
    if data is not None:
        if workload is not None:
            raise InputError("--data and --workload are two sources of rows. Give one.")
        return {"data": str(data), **table_settings}
    for key, value in table_settings.items():
        if value is not None:
            raise InputError(f"--{key} describes a data file. Name that file with --data.")
    return paper_problem(workload, seed)


def _column(text: str) -> str | int:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
