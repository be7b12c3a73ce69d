"""A connected set of nodes and links, with what the solvers derive from it.

Everything derived depends on the ids alone, and not on the order in which a file lists them.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sccd_edge.topology.backbone import rank_links, tree_links
from sccd_edge.topology.model import Edge, NodeId, Topology

Pair: TypeAlias = tuple[NodeId, NodeId]

_KEPT_SUBGRAPHS = 64


def pair(one: NodeId, other: NodeId) -> Pair:
    """The link between two nodes, whichever is named first."""
    return (one, other) if _order(one) < _order(other) else (other, one)


def _order(node: NodeId) -> tuple[int, str]:
    return len(node), node  # So that 9 comes before 10.


class Graph:
    """Immutable. Derived graphs are cached, so simulated nodes that share one share the work."""

    def __init__(self, members: Iterable[NodeId], links: Mapping[Pair, float]) -> None:
        self.members = sorted(members, key=_order)
        self.ranks = ranks = {node: rank for rank, node in enumerate(self.members)}
        self._edges = sorted(Edge(ranks[a], ranks[b], cost) for (a, b), cost in links.items())
        self.links = self._named(self._edges)
        self.neighbours: dict[NodeId, dict[NodeId, float]] = {node: {} for node in self.members}
        for (a, b), cost in self.links.items():
            self.neighbours[a][b] = self.neighbours[b][a] = cost
        self._derived: dict[Hashable, Graph] = {}

    @classmethod
    def of(cls, topology: Topology) -> "Graph":
        """Of the nodes that stay on."""
        names, sleepers = list(topology.positions), topology.sleepers
        links = {pair(names[a], names[b]): cost for a, b, cost in topology.edges}
        kept = {link: cost for link, cost in links.items() if sleepers.isdisjoint(link)}
        return cls(set(names) - sleepers, kept)

    def reachable(self, node: NodeId, broken: frozenset[Pair]) -> "Graph":
        """The part that `node` can reach without the broken links."""
        if not broken:
            return self
        inside = self._depths(node, broken)
        return self._derive((min(inside), broken), lambda: self.among(inside, broken))

    def among(self, nodes: Collection[NodeId], broken: frozenset[Pair] = frozenset()) -> "Graph":
        kept = (link for link in self.links if link[0] in nodes and link[1] in nodes)
        return Graph(nodes, {link: self.links[link] for link in kept if link not in broken})

    def without(self, node: NodeId) -> "Graph | None":
        """None if the others need it to reach each other."""
        own = frozenset(pair(node, peer) for peer in self.neighbours[node])
        rest = self.reachable(next(iter(self.neighbours[node]), node), own)
        return rest if len(rest.members) == len(self.members) - 1 and own else None

    def connected_to(self, node: NodeId) -> "Graph":
        """For links that may not join everyone."""
        return self.among(self._depths(node))

    def repriced(self, prices: tuple[tuple[Pair, float], ...]) -> "Graph":
        """The same links, some at other costs."""
        if not prices:
            return self
        known = {link: cost for link, cost in prices if link in self.links}
        return self._derive(prices, lambda: Graph(self.members, self.links | known))

    def backbone(self, degree: float | None) -> "Graph":
        """A connected subgraph with about this mean degree, or for None a shallow tree."""
        nodes = len(self.members)
        count = max(round((degree or 0) * nodes / 2), nodes - 1)
        if count >= len(self.links):
            return self

        def build() -> Graph:
            if degree is None:
                chosen = tree_links(nodes, self._edges, self.ranks[self.root])
            else:
                chosen = rank_links(nodes, self._edges, count)
            return Graph(self.members, self._named(chosen))

        return self._derive(degree and count, build)

    @cached_property
    def root(self) -> NodeId:
        """A central node: the middle of a longest shortest path."""
        from_first = self._depths(self.members[0])
        from_end = self._depths(max(from_first, key=from_first.__getitem__))
        from_other_end = self._depths(max(from_end, key=from_end.__getitem__))
        return min(self.members, key=lambda node: max(from_end[node], from_other_end[node]))

    @cached_property
    def depths(self) -> dict[NodeId, int]:
        return self._depths(self.root)

    def parent(self, node: NodeId) -> NodeId | None:
        """The next node on the way to the root."""
        links = self.neighbours[node]
        nearer = (peer for peer in links if self.depths[peer] < self.depths[node])
        return min(nearer, key=links.__getitem__, default=None)

    def children(self, node: NodeId) -> list[NodeId]:
        further = (peer for peer in self.neighbours[node] if self.depths[peer] > self.depths[node])
        return [peer for peer in further if self.parent(peer) == node]

    def goes_before(self, node: NodeId, other: NodeId) -> bool:
        """The order of turns in a round. Children go first, so sums can ride on vectors."""
        return (-self.depths[node], self.ranks[node]) < (-self.depths[other], self.ranks[other])

    @cached_property
    def gap(self) -> float:
        """The normalised Laplacian's second eigenvalue, up to 1: how quickly the graph mixes."""
        if len(self.members) < 3:
            return 1.0
        degrees = [len(links) for links in self.neighbours.values()]
        walk = np.zeros((len(degrees), len(degrees)))
        for low, high, _ in self._edges:
            walk[low, high] = walk[high, low] = (degrees[low] * degrees[high]) ** -0.5
        return min(1.0 - float(np.linalg.eigvalsh(walk)[-2]), 1.0)

    def _named(self, edges: list[Edge]) -> dict[Pair, float]:
        return {(self.members[low], self.members[high]): cost for low, high, cost in edges}

    def _depths(self, start: NodeId, broken: frozenset[Pair] = frozenset()) -> dict[NodeId, int]:
        depths = {start: 0}
        queue = [start]
        for node in queue:
            for peer in self.neighbours[node]:
                if peer not in depths and not (broken and pair(node, peer) in broken):
                    depths[peer] = depths[node] + 1
                    queue.append(peer)
        return depths

    def _derive(self, key: Hashable, build: Callable[[], "Graph"]) -> "Graph":
        if key not in self._derived:
            if len(self._derived) >= _KEPT_SUBGRAPHS:
                del self._derived[next(iter(self._derived))]
            self._derived[key] = build()
        return self._derived[key]
