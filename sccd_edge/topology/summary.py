"""Describe a topology for the person about to run it."""

from dataclasses import dataclass

from sccd_edge.topology.model import AUTO, ProblemSpec, Topology
from sccd_edge.topology.values import some_of
from sccd_edge.wording import counted

_MOST_EDGES = 2_000


@dataclass(frozen=True)
class GraphSummary:
    degrees: tuple[int, ...]
    diameter: int
    cut_nodes: tuple[str, ...]  # Losing any one of these splits the network.
    bridges: tuple[tuple[str, str], ...]  # Likewise for links.


def summarise_graph(topology: Topology) -> GraphSummary:
    import networkx as nx

    names = [node.name for node in topology.nodes]
    graph = nx.empty_graph(at for at, node in enumerate(topology.nodes) if not node.sleepy)
    graph.add_edges_from([(a, b) for a, b, _ in topology.edges if a in graph and b in graph])
    cuts, bridges = set(nx.articulation_points(graph)), list(map(sorted, nx.bridges(graph)))
    # A sleeper joins nothing, and is cut off with its only host.
    for sleeper, (host, *others) in _hosts(topology).items():
        if not others:
            cuts.add(topology.positions[host])
            bridges.append(sorted(topology.positions[end] for end in (sleeper, host)))
    return GraphSummary(
        degrees=tuple(map(len, topology.neighbours.values())),
        diameter=nx.diameter(graph),
        cut_nodes=tuple(names[index] for index in sorted(cuts)),
        bridges=tuple((names[low], names[high]) for low, high in sorted(bridges)),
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
    visits = [f"{name} visits {' or '.join(hosts)}" for name, hosts in _hosts(topology).items()]
    return {
        "Name": topology.name,
        "Size": f"{counted(len(degrees), 'node')}, {counted(len(topology.edges), 'edge')}",
        "Degrees": f"{min(degrees)} to {max(degrees)}, mean {sum(degrees) / len(degrees):.1f}",
        "Diameter": str(graph.diameter),
        "Single points of failure": "; ".join(weak_points) or "none",
        **({"Sleepers": some_of(visits, 10)} if visits else {}),
        **({"Masks": _masks_text(topology)} if topology.algorithm.masked else {}),
        "Problem": _problem_text(topology.problem),
        "Algorithm": topology.algorithm.name,
    }


def weak_masks(topology: Topology) -> list[str]:
    """A device has no secret from its only neighbour."""
    lonely = ((node, peers) for node, peers in topology.neighbours.items() if len(peers) == 1)
    return [f"{min(peers)} alone can unmask {node}" for node, peers in lonely]


def _masks_text(topology: Topology) -> str:
    """Devices that collude learn the sum of each part that the graph falls into without them."""
    import networkx as nx

    graph = nx.Graph([edge[:2] for edge in topology.edges])
    if not nx.is_biconnected(graph):
        weak = some_of(weak_masks(topology), 10) or "one device can learn each side's own sum"
        return f"withstand 0 colluding devices: {weak}"
    if graph.number_of_edges() > _MOST_EDGES:
        return "withstand at least 1 colluding device; the graph is too large to count more"
    count = nx.node_connectivity(graph) - 1
    return (
        f"withstand {counted(count, 'colluding device')}, and none can be unmasked by one neighbour"
    )


def _hosts(topology: Topology) -> dict[str, list[str]]:
    """Of each sleeper."""
    return {
        node.name: [
            peer for peer in topology.neighbours[node.name] if peer not in topology.sleepers
        ]
        for node in topology.nodes
        if node.sleepy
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
