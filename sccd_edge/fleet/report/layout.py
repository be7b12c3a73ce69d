"""Place a graph's nodes so that distances on the page follow distances in hops.

networkx's layouts need SciPy for this, and for any graph of 500 nodes or more.
"""

from collections.abc import Iterable

import networkx as nx
import numpy as np

from sccd_edge.arrays import Matrix

_WORK = 30_000_000  # Pairs of nodes visited over all steps, which bounds the time.
_STEPS = range(20, 301)
_DAMPING = 0.9
_ANGLES = np.radians(np.arange(0, 180, 0.25))


def lay_out(count: int, pairs: Iterable[tuple[int, int]]) -> Matrix:
    """A row (x, y) for each node, widest along x. The same graph always gets the same places."""
    if count < 3:
        return np.array([[float(node), 0.0] for node in range(count)])
    hops = _hops(count, pairs)
    places = _classical_scaling(hops)
    # Nodes with the same neighbours start in one spot, and would never part.
    places += np.random.RandomState(0).normal(scale=0.05, size=places.shape)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    pushes = weights * hops
    for _ in range(min(max(_WORK // count**2, _STEPS[0]), _STEPS[-1])):
        # Stress majorisation: each node moves to the mean of where the others would have it.
        across, down = (axis[:, None] - axis for axis in places.T)
        push = pushes / np.sqrt(across**2 + down**2 + 1e-12)
        wanted = (weights - push) @ places + push.sum(axis=1, keepdims=True) * places
        places += _DAMPING * (wanted - places)
    return _laid_flat(places - places.mean(axis=0))


def _laid_flat(places: Matrix) -> Matrix:
    """Turned to be as low as it can, which also sets a grid straight."""
    points = (places[:, 0] + 1j * places[:, 1])[:, None] * np.exp(1j * _ANGLES)
    best = points[:, np.ptp(points.imag, axis=0).argmin()]
    turned = np.column_stack([best.real, best.imag])
    turned *= np.where(turned[0] > 0, -1, 1)  # The first node is towards the top left.
    return turned


def _hops(count: int, pairs: Iterable[tuple[int, int]]) -> Matrix:
    graph = nx.empty_graph(count)
    graph.add_edges_from(pairs)
    hops = np.full((count, count), -1.0)
    for node, lengths in nx.all_pairs_shortest_path_length(graph):
        hops[node, list(lengths)] = list(lengths.values())
    hops[hops < 0] = hops.max() / 2 + 1.5  # Parts with no link between them sit side by side.
    return hops


def _classical_scaling(hops: Matrix) -> Matrix:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    places: Matrix = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    return places
