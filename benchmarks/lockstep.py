"""D-ADMM without its messages, which makes it quick enough to search for its best c.

It uses the product's solver and gives the numbers that `dadmm` does.
"""

import math
from functools import reduce

import numpy as np

from benchmarks.workloads import Reached
from sccd_edge.data.rows import Rows
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.objective.summary import DataSummary
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology

_COARSE_STEP, _FINE_STEPS = 2.0, (2**0.5, 2**0.25)


def dadmm_cost(topology: Topology, rounds: float, ratio: float) -> float:
    """In updates. Round 1 starts from zero, and needs no vectors."""
    priced_vectors = 2 * sum(edge.cost for edge in topology.edges)
    return rounds * len(topology.nodes) + (rounds - 1) * ratio * priced_vectors


def best_dadmm(
    topology: Topology, rows: list[Rows], reached: Reached, start: float = 0.2, limit: int = 2000
) -> tuple[float, float]:
    """The c that needs the fewest rounds, to within a fifth, and those rounds (inf if none do)."""
    yardstick = Yardstick(topology, rows)
    tried: dict[float, float] = {}

    def rounds_at(c: float) -> float:
        c = float(f"{c:.3g}")
        if c not in tried:
            enough = int(min([limit, *tried.values()]))
            tried[c] = _rounds(topology, rows, yardstick, reached, c, enough)
        return tried[c]

    best = start
    for factor in (_COARSE_STEP, *_FINE_STEPS):
        for step in (factor, 1 / factor):
            while rounds_at(best) > rounds_at(best * step):
                best *= step
    return float(f"{best:.3g}"), rounds_at(best)


def _rounds(
    topology: Topology,
    rows: list[Rows],
    yardstick: Yardstick,
    reached: Reached,
    c: float,
    limit: int,
) -> float:
    problems = [LocalProblem(topology.problem, own) for own in rows]
    summary = reduce(DataSummary.merge, (problem.summary() for problem in problems))
    objectives = [problem.settle(summary) for problem in problems]
    laplacian = np.diag([float(len(links)) for links in topology.neighbours])
    for low, high, _ in topology.edges:
        laplacian[low, high] = laplacian[high, low] = -1.0
    springs = 2 * c * laplacian.diagonal()
    x = np.zeros((len(rows), objectives[0].size))
    p = np.zeros_like(x)
    prox_matrices = [LowRankMatrix(np.full(x.shape[1], spring)) for spring in springs]
    for round_ in range(1, limit + 1):
        g = c * laplacian @ x
        p += g
        anchors = x - (p + g) / springs[:, None]
        updates = zip(objectives, anchors, prox_matrices, x, strict=True)
        x = np.array([objective.prox(*arguments) for objective, *arguments in updates])
        if reached(yardstick.measure(round_, x)):
            return round_
    return math.inf
