"""Connectivity, without networkx: every agent checks it at start."""

from collections.abc import Iterable

from sccd_edge.topology.model import Edge


def components(count: int, edges: Iterable[Edge]) -> list[list[int]]:
    """The connected parts of a graph on nodes 0 to `count` − 1, largest first."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for low, high, _ in edges:
        neighbours[low].append(high)
        neighbours[high].append(low)
    seen = [False] * count
    parts = []
    for start in range(count):
        if seen[start]:
            continue
        seen[start] = True
        part = [start]
        for node in part:
            for other in neighbours[node]:
                if not seen[other]:
                    seen[other] = True
                    part.append(other)
        parts.append(sorted(part))
    return sorted(parts, key=len, reverse=True)
