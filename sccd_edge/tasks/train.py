"""A device's whole job in one epoch."""

from sccd_edge.errors import InputError
from sccd_edge.objective.local import LocalProblem
from sccd_edge.solvers.context import Context, Solution
from sccd_edge.solvers.registry import SOLVERS, solve_with
from sccd_edge.tasks.describe import describe
from sccd_edge.tasks.separation import check_separation


async def train(context: Context, problem: LocalProblem) -> Solution:
    net, name = context.net, context.settings.name
    net.use(await context.compute(lambda: net.graph.backbone(SOLVERS[name].degree)))
    try:
        objective, start = await describe(context, problem)
    except InputError as error:
        await context.await_stragglers()  # They may hold the rows or labels that are lacking.
        return Solution("bad_input", note=str(error))
    solution = await solve_with(name, context, objective, start)
    if solution.x is not None:
        await context.await_stragglers()
    if solution.status == "converged" and solution.x is not None and problem.loss is None:
        await check_separation(context, objective, solution.x)
    return solution
