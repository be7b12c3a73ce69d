"""Finding a baseline's best parameter."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from benchmarks.workloads import Reached, accurate
from sccd_edge.arrays import Matrix
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology

Iterates = Iterator[Matrix]  # Every node's x, after each round.

FACTORS = (2.0, 2**0.5, 2**0.25, 2**0.125)


def adjacency(topology: Topology) -> Matrix:
    links = np.zeros((len(topology.nodes),) * 2)
    for low, high, _ in topology.edges:
        links[low, high] = links[high, low] = 1.0
    return links


def search(
    rounds_at: Callable[[float, int], float],
    start: float,
    limit: int,
    factors: Sequence[float] = FACTORS,
) -> tuple[float, float]:
    """The fewest rounds and their parameter. `rounds_at` may give up at the limit it is handed."""
    tried: dict[float, float] = {}

    def rounds(value: float) -> float:
        key = round(math.log2(value), 6)
        if key not in tried:
            tried[key] = rounds_at(value, int(min([limit, *tried.values()])))
        return tried[key]

    best = start
    for factor in factors:
        for step in (factor, 1 / factor):
            while rounds(best) > rounds(best * step):
                best *= step
    return rounds(best), best


def rounds_until(
    iterates: Iterates, yardstick: Yardstick, limit: int, reached: Reached = accurate
) -> float:
    with np.errstate(all="ignore"):
        for round_, xs in enumerate(islice(iterates, limit), 1):
            if reached(yardstick.measure(round_, xs)):
                return round_
    return math.inf
