"""Choose a few links that keep a graph well connected.

Every node repeats this choice for itself, on whatever processor it has, and all must get the
same links. So it uses only whole numbers and single, exactly rounded operations.
"""

import numpy as np

from sccd_edge.topology.model import Edge

_APART = 20_000  # The distance between components: longer than any path.


def rank_links(members: tuple[int, ...], edges: tuple[Edge, ...], count: int) -> tuple[Edge, ...]:
    """The `count` most useful links, best first. The first len(members) − 1 form a tree.

    Each pick joins the two neighbours that are furthest apart so far, for the least cost and at
    the least busy nodes. That leaves no short cycles, so news spreads quickly.
    """
    place = {node: index for index, node in enumerate(members)}
    shuffled = sorted(edges, key=_scrambled)
    lows = np.array([place[edge.low] for edge in shuffled], dtype=np.intp)
    highs = np.array([place[edge.high] for edge in shuffled], dtype=np.intp)
    costs = np.array([edge.cost for edge in shuffled])
    distances = np.full((len(members), len(members)), _APART, dtype=np.int32)
    np.fill_diagonal(distances, 0)
    degrees = np.zeros(len(members))
    ranked: list[Edge] = []
    while len(ranked) < min(count, len(edges)):
        detours = distances[lows, highs] - 1
        if len(ranked) < len(members) - 1:
            detours = (detours == _APART - 1).astype(np.int32)
        crowding = 1.0 + degrees[lows] + degrees[highs]
        best = int(np.argmax(detours / (costs * crowding)))
        ranked.append(shuffled[best])
        degrees[[lows[best], highs[best]]] += 1
        _shorten(distances, lows[best], highs[best])
    return tuple(ranked)


def _scrambled(edge: Edge) -> int:
    """Breaks ties without favouring low numbers, which would crowd the first nodes."""
    mixed = (edge.low * 0x9E3779B1 + edge.high * 0x85EBCA77) & 0xFFFFFFFF
    return ((mixed ^ mixed >> 15) * 0xC2B2AE3D) & 0xFFFFFFFF


def _shorten(distances: np.ndarray, a: int, b: int) -> None:
    """Update all distances for a new link between a and b."""
    near_a = np.flatnonzero(distances[a] + 1 < distances[b])
    near_b = np.flatnonzero(distances[b] + 1 < distances[a])
    through = distances[a, near_a][:, None] + 1 + distances[b, near_b]
    shortest = np.minimum(distances[np.ix_(near_a, near_b)], through)
    distances[np.ix_(near_a, near_b)] = shortest
    distances[np.ix_(near_b, near_a)] = shortest.T
