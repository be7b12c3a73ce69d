"""SCCD-ADMM as published. The nodes come to agree, though on a point near the optimum.

g = (c / Num) Σ_{j drawn} (x − x_j) / w_j
p ← p + g
x ← argmin φ(y) + y'(p + g) + ‖y − x‖² / η,   η = D / √(2k)
"""

import math
from functools import partial

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.paper.rounds import Checks, Estimates, mean_square
from sccd_edge.solvers.paper.sampling import draw, estimate_sum, importance
from sccd_edge.solvers.paper.search import search

_TOLERANCE = 1e-3  # Its steps shrink as 1/√k whatever the error, so little is gained below this.


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    await context.calibrate(objective)
    checks = Checks(context, objective, start, _TOLERANCE, is_exact=False)
    return await Sccd(context, objective, samples=context.settings.cost_ratio != 0).run(checks)


class Sccd:
    """Unless it `samples`, it hears from every neighbour and needs no search."""

    def __init__(self, context: Context, objective: Objective, samples: bool) -> None:
        self._context = context
        self._settings = context.settings
        self._objective = objective
        self._estimates = Estimates(context, objective.size)
        self._x = np.zeros(objective.size)
        self._p = np.zeros(objective.size)
        degree = len(self._estimates.peers)
        self._samples = samples and degree > 0
        self._num = max(round(self._settings.num or degree // 2), 1) if self._samples else degree

    async def run(self, checks: Checks) -> Solution:
        while True:
            await self._context.begin_round()
            total, heard = await (self._sample() if self._samples else self._hear_all())
            apart = mean_square(self._x - self._estimates.stored.take(heard, axis=0))
            previous, self._x = self._x, await self._update(total)
            self._p = self._p + self._settings.c * total
            self._context.progress.num = self._num
            self._estimates.publish(self._x)
            if solution := await checks.solution(self._x, self._x - previous, apart):
                return solution

    async def _hear_all(self) -> tuple[Vector, list[int]]:
        await self._estimates.fetch_all()
        return (self._x - self._estimates.stored).sum(axis=0), list(range(self._num))

    async def _sample(self) -> tuple[Vector, list[int]]:
        weights = importance(self._x - self._estimates.stored)
        if self._settings.num is None:
            attempt = partial(self._attempt, weights)
            ratio = self._context.cost_ratio()
            self._num = await search(self._num, self._settings.stepsize, ratio, attempt)
        drawn = draw(self._context.rng, weights, self._num)
        heard = sorted(set(drawn))
        await self._estimates.fetch(heard)
        return estimate_sum(self._x - self._estimates.stored, weights, drawn), heard

    async def _attempt(self, weights: Vector, num: int) -> float:
        """Γ for a trial update from the stored estimates, which costs no communication."""
        self._context.progress.search_attempts += 1
        stored = self._estimates.stored
        drawn = draw(self._context.rng, weights, num)
        trial = await self._update(estimate_sum(self._x - stored, weights, drawn))
        self._context.check_finite(trial)
        if self._objective.penalty.l1:
            centre = stored.mean(axis=0)
            return abs(norm(centre - self._x) - norm(centre - trial))
        value = self._objective.value
        return await self._context.compute(lambda: abs(value(self._x) - value(trial)))

    async def _update(self, total: Vector) -> Vector:
        spring = 2 * math.sqrt(2 * (self._estimates.round + 1)) / self._settings.D
        anchor = self._x - (self._p + 2 * self._settings.c * total) / spring
        prox_matrix = LowRankMatrix(np.full(len(anchor), spring))
        update = partial(self._objective.prox, anchor, prox_matrix, self._x)
        return await self._context.compute(update, updates=1)
