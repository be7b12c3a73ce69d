"""D-ADMM, the paper's baseline: every neighbour, every round.

p ← p + c Σ_j (x − x_j)
x ← argmin φ(y) + y'p + c Σ_j ‖y − (x + x_j)/2‖²
"""

from functools import partial

import numpy as np

from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.paper.rounds import Checks, Estimates, mean_square
from sccd_edge.solvers.stopping import TOLERANCE


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    estimates = Estimates(context, objective.size)
    checks = Checks(context, objective, start, TOLERANCE, is_exact=True)
    c, degree = context.settings.c, len(estimates.peers)
    spring = 2 * c * max(degree, 1)
    prox_matrix = LowRankMatrix(np.full(objective.size, spring))
    x, p = np.zeros(objective.size), np.zeros(objective.size)
    context.progress.num = degree
    while True:
        await context.begin_round()
        await estimates.fetch_all()
        differences = x - estimates.stored
        g = c * differences.sum(axis=0)
        p = p + g
        update = partial(objective.prox, x - (p + g) / spring, prox_matrix, x)
        previous, x = x, await context.compute(update, updates=1)
        estimates.publish(x)
        if solution := await checks.solution(x, x - previous, mean_square(differences)):
            return solution
