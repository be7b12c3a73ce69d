"""A connected set of nodes and links, with what the algorithms derive from it."""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from sccd_edge.topology.backbone import rank_links
from sccd_edge.topology.model import Edge, Topology

Pair = tuple[int, int]

_KEPT_SUBGRAPHS = 64


class Graph:
    """Immutable. Derived graphs are cached, so simulated nodes that share one share the work."""

    def __init__(self, members: tuple[int, ...], edges: tuple[Edge, ...]) -> None:
        self.members = members
        self.edges = edges
        self.neighbours: dict[int, dict[int, float]] = {node: {} for node in members}
        for low, high, cost in sorted(edges):
            self.neighbours[low][high] = self.neighbours[high][low] = cost
        self._derived: dict[Hashable, Graph] = {}

    @classmethod
    def of(cls, topology: Topology) -> "Graph":
        return cls(tuple(range(len(topology.nodes))), topology.edges)

    def reachable(self, node: int, broken: frozenset[Pair]) -> "Graph":
        """The part that `node` can reach without the broken (low, high) links."""
        if not broken:
            return self
        members = tuple(sorted(self._depths(node, broken)))
        inside = set(members)
        edges = (edge for edge in self.edges if edge.low in inside and edge[:2] not in broken)
        return self._derive((members[0], broken), lambda: Graph(members, tuple(edges)))

    def repriced(self, costs: tuple[Edge, ...]) -> "Graph":
        """The same links, some at other costs."""
        changed = {edge[:2]: edge for edge in costs}
        edges = (changed.get(edge[:2], edge) for edge in self.edges)
        return self._derive(costs, lambda: Graph(self.members, tuple(edges))) if costs else self

    def backbone(self, degree: float) -> "Graph":
        """A connected subgraph whose mean degree is as near `degree` as can be."""
        count = max(round(degree * len(self.members) / 2), len(self.members) - 1)
        if count >= len(self.edges):
            return self
        return self._derive(
            count, lambda: Graph(self.members, rank_links(self.members, self.edges, count))
        )

    @cached_property
    def root(self) -> int:
        """A central node: the middle of a longest shortest path."""
        from_first = self._depths(self.members[0])
        from_end = self._depths(max(from_first, key=from_first.__getitem__))
        from_other_end = self._depths(max(from_end, key=from_end.__getitem__))
        return min(self.members, key=lambda node: max(from_end[node], from_other_end[node]))

    @cached_property
    def depths(self) -> dict[int, int]:
        return self._depths(self.root)

    def parent(self, node: int) -> int | None:
        """The next node on the way to the root."""
        links = self.neighbours[node]
        nearer = (peer for peer in links if self.depths[peer] < self.depths[node])
        return min(nearer, key=links.__getitem__, default=None)

    def children(self, node: int) -> list[int]:
        return [peer for peer in self.neighbours[node] if self.parent(peer) == node]

    def goes_before(self, node: int, other: int) -> bool:
        """The order of turns in a round. Children go first, so reports can ride on vectors."""
        return (-self.depths[node], node) < (-self.depths[other], other)

    @cached_property
    def gap(self) -> float:
        """The normalised Laplacian's second eigenvalue, up to 1: how quickly the graph mixes."""
        if len(self.members) < 3:
            return 1.0
        place = {node: index for index, node in enumerate(self.members)}
        walk = np.zeros((len(place), len(place)))
        for low, high, _ in self.edges:
            weight = (len(self.neighbours[low]) * len(self.neighbours[high])) ** -0.5
            walk[place[low], place[high]] = walk[place[high], place[low]] = weight
        return min(1.0 - float(np.linalg.eigvalsh(walk)[-2]), 1.0)

    def _depths(self, start: int, broken: frozenset[Pair] = frozenset()) -> dict[int, int]:
        depths = {start: 0}
        queue = [start]
        for node in queue:
            for peer in self.neighbours[node]:
                if peer not in depths and (min(node, peer), max(node, peer)) not in broken:
                    depths[peer] = depths[node] + 1
                    queue.append(peer)
        return depths

    def _derive(self, key: Hashable, build: Callable[[], "Graph"]) -> "Graph":
        if key not in self._derived:
            if len(self._derived) >= _KEPT_SUBGRAPHS:
                del self._derived[next(iter(self._derived))]
            self._derived[key] = build()
        return self._derived[key]
