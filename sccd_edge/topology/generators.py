"""Seeded graphs that are always connected.

After 20 disconnected draws of erdos-renyi, the parts of the last are joined at random. Parts of a
geometric graph that are out of range get the shortest links that join them.
"""

import math
import random
from collections.abc import Iterable
from typing import TypeAlias

import networkx as nx

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_NODES
from sccd_edge.topology.connectivity import components
from sccd_edge.topology.model import Edge
from sccd_edge.topology.values import Choice, Integer, Number, Place

KINDS = ("erdos-renyi", "ring", "grid", "geometric", "complete", "path", "star")

_Pairs: TypeAlias = Iterable[tuple[int, int]]
_REDRAWS = 20


def generate_edges(
    kind: str, nodes: int, seed: int = 0, p: float | None = None, radius: float | None = None
) -> tuple[Edge, ...]:
    """Sorted edges on nodes 0 to `nodes` − 1.

    `p` is erdos-renyi's chance of each link, by default the paper's 0.5. `radius` is geometric's
    range in the unit square, by default a little over what usually connects that many nodes.
    """
    Choice(KINDS).read(kind, Place(trail="graph kind"))
    Integer(1, MAX_NODES).read(nodes, Place(trail="--nodes"))
    Integer(0).read(seed, Place(trail="--seed"))
    for option, value, owner in (("--p", p, "erdos-renyi"), ("--radius", radius, "geometric")):
        if value is not None and kind != owner:
            raise InputError(f"{option}: only {owner} graphs use this, not {kind}. Leave it out.")
    if kind == "erdos-renyi":
        chance = Number(most=1).read(0.5 if p is None else p, Place(trail="--p"))
        return _erdos_renyi(nodes, chance, seed)
    if kind == "geometric":
        usual = math.sqrt(2 * math.log(nodes) / (math.pi * nodes))
        reach = Number().read(usual if radius is None else radius, Place(trail="--radius"))
        return _geometric(nodes, reach, seed)
    if kind == "grid":
        return _grid(nodes)
    builders = {
        "ring": nx.cycle_graph,
        "complete": nx.complete_graph,
        "path": nx.path_graph,
        "star": nx.star_graph,
    }
    return _edges(builders[kind](range(nodes)).edges)


def _edges(pairs: _Pairs) -> tuple[Edge, ...]:
    return tuple(sorted({Edge(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}))


def _erdos_renyi(nodes: int, chance: float, seed: int) -> tuple[Edge, ...]:
    """Redraw until connected; if `chance` is too low for that, link the parts at random."""
    draws = random.Random(seed)
    for _ in range(_REDRAWS):
        edges = _edges(nx.fast_gnp_random_graph(nodes, chance, seed=draws).edges)
        parts = components(nodes, edges)
        if len(parts) == 1:
            return edges
    pairs = [(low, high) for low, high, _ in edges]
    joined = parts[0]
    for part in parts[1:]:
        pairs.append((draws.choice(joined), draws.choice(part)))
        joined += part
    return _edges(pairs)


def _geometric(nodes: int, radius: float, seed: int) -> tuple[Edge, ...]:
    """Nodes within range are linked; parts out of range get the shortest links that join them."""
    draws = random.Random(seed)
    spots = {node: (draws.random(), draws.random()) for node in range(nodes)}
    pairs = list(nx.random_geometric_graph(nodes, radius, pos=spots).edges)
    # Prim's spanning tree: its links that are within range are in the graph already.
    nearest = {node: (math.dist(spots[0], spots[node]), 0) for node in range(1, nodes)}
    while nearest:
        newest = min(nearest, key=nearest.__getitem__)
        pairs.append((nearest.pop(newest)[1], newest))
        for node, best in nearest.items():
            nearest[node] = min(best, (math.dist(spots[newest], spots[node]), newest))
    return _edges(pairs)


def _grid(nodes: int) -> tuple[Edge, ...]:
    """As square as it can be; the last row may be short."""
    width = math.isqrt(nodes - 1) + 1
    across = [(node - 1, node) for node in range(nodes) if node % width]
    down = [(node - width, node) for node in range(width, nodes)]
    return _edges(across + down)
