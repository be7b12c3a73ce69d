"""`sccd-edge topology import`."""

from pathlib import Path
from typing import Annotated

import typer

from sccd_edge.cli.files import BasePortOption, OutOption, deliver, spare
from sccd_edge.topology.starter import (
    BASE_PORT,
    LOOPBACK,
    addressed_nodes,
    name_after,
    named_edges,
    paper_problem,
)

EXAMPLES = [
    "topology import mesh.graphml --out mesh.json",
    "topology import links.csv --cost latency --largest --out site.json",
]


def import_graph(
    source: Annotated[
        Path, typer.Argument(help="GraphML, GML, node-link JSON, NetJSON or an edge list.")
    ],
    out: OutOption = None,
    largest: Annotated[
        bool, typer.Option("--largest", help="Keep the largest part of a disconnected graph.")
    ] = False,
    cost: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The link attribute that is its cost (cost or weight)."),
    ] = None,
    base_port: BasePortOption = BASE_PORT,
) -> None:
    """Turn a graph from another program into a topology that runs on this machine.

    Its ids are only names: every host is 127.0.0.1. It fits the paper's workload.

    Nodes go by their ids, and labels are ignored. Parallel links become one, at
    the lowest cost, and self loops are dropped. A link with no cost costs 1, and
    a cost of 0 becomes a tenth of the lowest other.
    """
    from sccd_edge.topology.importing.source import read_graph
    from sccd_edge.topology.importing.tidy import tidy_graph
    from sccd_edge.topology.reader import parse_topology

    graph = tidy_graph(read_graph(source), cost, largest)
    spare(source, "the source", out)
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
    deliver(topology, out)
