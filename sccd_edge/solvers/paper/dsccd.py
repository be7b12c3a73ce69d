"""DSCCD-ADMM: the update of SCCD-ADMM on every link. With no sampling it reaches the optimum.

g = c Σ_j (x − x_j)
p ← p + g
x ← argmin φ(y) + y'(p + g) + ‖y − x‖² / η,   η = D / √(2k)
"""

from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.paper.rounds import Checks
from sccd_edge.solvers.paper.sccd import Sccd
from sccd_edge.solvers.stopping import TOLERANCE


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    checks = Checks(context, objective, start, TOLERANCE, is_exact=True)
    return await Sccd(context, objective, samples=False).run(checks)
