"""`sccd-edge init`: a checked topology from the user's own files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sccd_edge.cli.files import BasePortOption, column, mention_kept, spare
from sccd_edge.errors import InputError
from sccd_edge.logs import warn
from sccd_edge.topology.starter import BASE_PORT, name_after

EXAMPLES = [
    "init kitchen.csv office.csv attic.csv --label occupied",
    "init readings.csv --devices 6 --set penalty=l1 --set lambda=0.1",
    "init sample.csv --devices kitchen=kitchen.local,attic=attic.local",
    "init kitchen.csv office.csv shed.csv --sleepy shed",
]


def _model(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="In place of a guess")


def init(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A table for each device, or a single one."),
    ],
    devices: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help="Names or a count, for a trial on this machine; NAME=HOST for real devices.",
        ),
    ] = None,
    graph: Annotated[
        str | None,
        typer.Option(metavar="KIND|FILE", help="The links: ring, star and so on, or a graph file."),
    ] = None,
    sleepy: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Devices that are mostly off, and relay for nobody."),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The topology to write.")
    ] = Path("site.json"),
    base_port: BasePortOption = BASE_PORT,
    label: Annotated[str | None, _model("COLUMN", "What to predict, by name or number.")] = None,
    loss: Annotated[
        str | None, _model("NAME", "logistic, softmax, squared, huber or poisson.")
    ] = None,
    features: Annotated[list[str] | None, _model("LIST", "The columns to use.")] = None,
    exclude: Annotated[list[str] | None, _model("LIST", "Columns not to use.")] = None,
    categorical: Annotated[list[str] | None, _model("LIST", "Columns of category codes.")] = None,
    positive: Annotated[list[str] | None, _model("LIST", "The labels that are class 1.")] = None,
    missing: Annotated[list[str] | None, _model("LIST", "More spellings of missing.")] = None,
    assignments: Annotated[
        list[str] | None, _model("KEY=VALUE", "Any other key of problem or algorithm.", "--set")
    ] = None,
) -> None:
    """Write a checked topology for your own files, and say what was guessed.

    A LIST is separated by commas. A quoted pattern stands for one device's
    rotated logs.

    Several files make a device each. A single file is split among four devices,
    or as --devices says. With addresses in --devices, a single file is only a
    sample of the columns, and each device runs with --data. An entry of --devices
    is NAME, NAME=HOST, NAME=HOST:PORT or a bare address. A device gets the file
    whose path has its name, and the rest are paired in order. No address is
    contacted.

    Up to 12 devices are all linked, and more form a ring with shortcuts. Metrics
    ports are 4000 above the others. The model gets an l2 penalty on standardised
    features, and five folds that choose lambda and score it.

    A VALUE is JSON or plain text, and null leaves the key out. In a LIST, a
    column's name may have commas, and double quotes keep any other entry whole.
    Another file at --out is kept as NAME.1.bak.
    """
    from sccd_edge.fleet.setup.account import choices, next_steps
    from sccd_edge.fleet.setup.devices import plan_site
    from sccd_edge.fleet.setup.draft import Wishes, draft_topology
    from sccd_edge.fleet.setup.lists import split_list
    from sccd_edge.fleet.setup.settings import in_terms_of_options, read_settings
    from sccd_edge.topology.writer import save_topology

    settings = read_settings(assignments or ())
    chosen = {
        "label": label and column(label),
        "loss": loss,
        "features": list(map(column, split_list(features))),
        "positive": split_list(positive),
        "missing": split_list(missing),
    }
    settings["problem"] |= {key: value for key, value in chosen.items() if value}
    _check_files(files, out)
    if graph is not None and Path(graph).exists():
        spare(Path(graph), "the graph", out)
    site = plan_site(files, split_list(devices), graph, split_list(sleepy))
    wishes = Wishes(
        name_after(out), base_port, settings, split_list(exclude), split_list(categorical)
    )
    try:
        draft = draft_topology(files, site, wishes)
    except InputError as error:
        raise InputError(in_terms_of_options(str(error))) from None
    kept = save_topology(draft.topology, out)
    for note in site.notes:
        typer.echo(note, err=True)
    typer.echo(choices(draft, site, files[0]) + "\n")
    warn(draft.warnings)
    mention_kept(kept)
    typer.echo(next_steps(draft.topology, site, out, files[0]))


def _check_files(files: list[Path], out: Path) -> None:
    from sccd_edge.data.globs import files_of

    seen = set()
    for path in (file for given in files for file in files_of(given) or [given]):
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "there is no such file"
            raise InputError(f"{path}: {problem}. Give data files here, and names with --devices.")
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, so its rows would count twice. Keep one.")
        seen.add(path.resolve())
        spare(path, "a data file", out)
