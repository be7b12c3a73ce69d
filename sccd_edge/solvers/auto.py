"""`auto`: the cheapest exact solver."""

from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.registry import solve_with


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    return await solve_with("newton", context, objective, start)
