"""tvopt's relaxed ADMM at its best parameters, counted in updates and vectors."""

import contextlib
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tvopt import costs, distributed_solvers, networks, sets

from benchmarks.search import adjacency, search
from benchmarks.workloads import accurate, local_objectives
from sccd_edge.arrays import Matrix
from sccd_edge.data.rows import Rows
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology

_RELAXATIONS = (0.9, 0.99, 0.8, 0.7, 0.5)
_MAX_ROUNDS = 1000
_SLACK = 1e-3  # Far tighter than `sccd-exact` solves its own updates.


class Tuned(NamedTuple):
    rounds: float
    penalty: float
    relaxation: float


class _AccurateError(Exception):
    """tvopt runs a fixed number of rounds, so this is the only way to stop it early."""


class _Costs(costs.Cost):
    """Every node's cost. Updates are counted, not timed, so our solver does them."""

    def __init__(self, topology: Topology, rows: list[Rows], yardstick: Yardstick) -> None:
        self._objectives = local_objectives(topology, rows)
        self._xs = np.zeros((len(rows), self._objectives[0].size))
        self._springs: dict[int, LowRankMatrix] = {}
        self._yardstick = yardstick
        self.rounds = 0
        super().__init__(sets.R(self._xs.shape[1], 1, len(rows)))

    def proximal(self, x: Matrix, *_: Any, penalty: float, i: int) -> Matrix:
        if i not in self._springs:
            self._springs[i] = LowRankMatrix(np.full(len(x), 1 / penalty))
        start = self._xs[i].copy()
        self._xs[i] = self._objectives[i].prox(x.ravel(), self._springs[i], start, _SLACK)
        if i == len(self._xs) - 1:
            self.rounds += 1
            if accurate(self._yardstick.measure(self.rounds, self._xs)):
                raise _AccurateError
        return self._xs[i][:, None]


def best_relaxed_admm(topology: Topology, rows: list[Rows]) -> Tuned:
    """Searches the penalty, then the relaxation, and then the penalty again."""
    yardstick = Yardstick(topology, rows)

    def rounds_at(relaxation: float, penalty: float, limit: int) -> float:
        f = _Costs(topology, rows, yardstick)
        problem = {"f": f, "network": networks.Network(adjacency(topology))}
        with contextlib.suppress(_AccurateError):
            distributed_solvers.admm(problem, penalty, relaxation, num_iter=limit)
            return math.inf
        return f.rounds

    first, *others = _RELAXATIONS
    rounds, penalty = search(partial(rounds_at, first), 0.5, _MAX_ROUNDS, (2.0, 2**0.5))
    best = Tuned(rounds, penalty, first)
    for other in others:
        best = min(best, Tuned(rounds_at(other, penalty, int(best.rounds)), penalty, other))
    found = search(partial(rounds_at, best.relaxation), penalty, int(best.rounds), (2**0.25,))
    return Tuned(*found, best.relaxation)
