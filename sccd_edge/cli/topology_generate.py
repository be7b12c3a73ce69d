"""`sccd-edge topology generate`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli.files import OutOption, column, deliver, spare
from sccd_edge.errors import InputError
from sccd_edge.logs import warn
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.starter import (
    BASE_PORT,
    LOOPBACK,
    addressed_nodes,
    named_edges,
    paper_problem,
)

EXAMPLES = [
    "topology generate erdos-renyi --nodes 30 --p 0.5 --out er30.json",
    "topology generate ring --nodes 4 --data rooms.csv --label occupied --out rooms.json",
]

_GRAPH, _PROBLEM, _ADDRESSES = "Graph", "Problem", "Addresses"


def generate(
    kind: Annotated[
        str, typer.Argument(help="erdos-renyi, ring, grid, geometric, complete, path or star.")
    ] = "erdos-renyi",
    out: OutOption = None,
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
        typer.Option(
            help="geometric: range in a unit square, sqrt(2 ln N / pi N) unless given.",
            rich_help_panel=_GRAPH,
        ),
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
        str,
        typer.Option(
            help="logistic, softmax, squared, huber or poisson.", rich_help_panel=_PROBLEM
        ),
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
    from sccd_edge.fleet.setup.lists import split_list
    from sccd_edge.topology.generators import generate_edges
    from sccd_edge.topology.reader import parse_topology

    edges = generate_edges(kind, nodes, seed, p, radius)
    table_settings: dict[str, object] = {
        "label": None if label is None else column(label),
        "features": None if features is None else _columns(split_list([features]), data),
        "positive": None if positive is None else split_list([positive]),
        "missing": None if missing is None else split_list([missing]),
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

        warn(load_rows(topology, 0).warnings)
        spare(data, "the data file", out)
    deliver(topology, out)


def _columns(pieces: list[str], data: Path | None) -> list[str | int]:
    from sccd_edge.fleet.setup.forms import header_of
    from sccd_edge.fleet.setup.lists import rejoined

    names: Sequence[str] = ()
    if data is not None:
        with suppress(InputError):  # Loading the rows says what is wrong.
            names = header_of(data, ProblemSpec())
    return rejoined(list(map(column, pieces)), names)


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
