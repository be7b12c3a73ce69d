"""Choose a few links that keep a graph well connected, or only connected.

Every node repeats this choice for itself, on whatever processor it has, and all must get the
same links. So it uses only whole numbers and single, exactly rounded operations.
"""

import heapq

import numpy as np

from sccd_edge.topology.model import Edge

_APART = 20_000  # The distance between components: longer than any path.
_FAN_OUT = 8  # A parent deals with its children one by one, so this many count as one more level.


def tree_links(nodes: int, edges: list[Edge], root: int) -> list[Edge]:
    """The cheapest spanning tree, by Prim's method. Among equals, the soonest summed."""
    links: list[list[Edge]] = [[] for _ in range(nodes)]
    for edge in edges:
        links[edge.low].append(edge)
        links[edge.high].append(edge)
    delays, children = {root: 0}, [0] * nodes
    offers = [(edge.cost, 1, root, edge) for edge in links[root]]
    heapq.heapify(offers)
    tree: list[Edge] = []
    while len(delays) < nodes:
        cost, offered, parent, edge = heapq.heappop(offers)
        if (child := edge.low + edge.high - parent) in delays:
            continue
        if (delay := delays[parent] + 1 + children[parent] // _FAN_OUT) > offered:
            heapq.heappush(offers, (cost, delay, parent, edge))
            continue
        tree.append(edge)
        delays[child] = delay
        children[parent] += 1
        for onward in links[child]:
            heapq.heappush(offers, (onward.cost, delay + 1, child, onward))
    return tree


def rank_links(nodes: int, edges: list[Edge], count: int) -> list[Edge]:
    """The `count` most useful links, best first. The first `nodes` − 1 form a tree.

    Each pick joins the two neighbours that are furthest apart so far, for the least cost and at
    the least busy nodes. That leaves no short cycles, so news spreads quickly.
    """
    shuffled = sorted(edges, key=_scrambled)
    lows = np.array([edge.low for edge in shuffled], dtype=np.intp)
    highs = np.array([edge.high for edge in shuffled], dtype=np.intp)
    costs = np.array([edge.cost for edge in shuffled])
    distances = np.full((nodes, nodes), _APART, dtype=np.int32)
    np.fill_diagonal(distances, 0)
    degrees = np.zeros(nodes)
    ranked: list[Edge] = []
    while len(ranked) < min(count, len(edges)):
        detours = distances[lows, highs] - 1
        if len(ranked) < nodes - 1:
            detours = (detours == _APART - 1).astype(np.int32)
        crowding = 1.0 + degrees[lows] + degrees[highs]
        best = int(np.argmax(detours / (costs * crowding)))
        ranked.append(shuffled[best])
        degrees[[lows[best], highs[best]]] += 1
        _shorten(distances, lows[best], highs[best])
    return ranked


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
