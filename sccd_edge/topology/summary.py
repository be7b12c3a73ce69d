"""Describe a topology for the person about to run it."""

from dataclasses import dataclass

from sccd_edge.topology.model import AUTO, ProblemSpec, Topology
from sccd_edge.topology.values import some_of
from sccd_edge.wording import counted


@dataclass(frozen=True)
class GraphSummary:
    degrees: tuple[int, ...]
    diameter: int
    cut_nodes: tuple[str, ...]  # Losing any one of these splits the network.
    bridges: tuple[tuple[str, str], ...]  # Likewise for links.


def summarise_graph(topology: Topology) -> GraphSummary:
    import networkx as nx

    names = [node.name for node in topology.nodes]
    graph = nx.empty_graph(len(names))
    graph.add_edges_from((low, high) for low, high, _ in topology.edges)
    bridges = sorted(sorted(ends) for ends in nx.bridges(graph))
    return GraphSummary(
        degrees=tuple(map(len, topology.neighbours.values())),
        diameter=nx.diameter(graph),
        cut_nodes=tuple(names[index] for index in sorted(nx.articulation_points(graph))),
        bridges=tuple((names[low], names[high]) for low, high in bridges),
    )


def describe_topology(topology: Topology, graph: GraphSummary) -> dict[str, str]:
    """Headings and their text, in the order to print them."""
    degrees = graph.degrees
    weak_points = [
        f"{heading} {some_of(names, 10)}"
        for heading, names in (
            ("nodes", graph.cut_nodes),
            ("links", [f"{one} to {other}" for one, other in graph.bridges]),
        )
        if names
    ]
    return {
        "Name": topology.name,
        "Size": f"{counted(len(degrees), 'node')}, {counted(len(topology.edges), 'edge')}",
        "Degrees": f"{min(degrees)} to {max(degrees)}, mean {sum(degrees) / len(degrees):.1f}",
        "Diameter": str(graph.diameter),
        "Single points of failure": "; ".join(weak_points) or "none",
        "Problem": _problem_text(topology.problem),
        "Algorithm": topology.algorithm.name,
    }


def weight_text(problem: ProblemSpec) -> str:
    return "lambda chosen by the folds" if problem.weight == AUTO else f"lambda {problem.weight:g}"


def _problem_text(problem: ProblemSpec) -> str:
    penalty = f"{problem.penalty} penalty, {weight_text(problem)}"
    parts = [f"{problem.loss} loss", "no penalty" if problem.penalty == "none" else penalty]
    if problem.fold_count:
        parts.append(f"{problem.fold_count} folds")
    if problem.expand:
        curves = AUTO if problem.expand == AUTO else " + ".join(problem.expand)
        parts.append(f"curved features ({curves})")
    if problem.personal:
        parts.append(f"personal models ({problem.personal})")
    return ", ".join(parts)
