"""`sccd-exact` from start to finish: a plan, and rounds until the plan changes."""

from dataclasses import replace

from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.newton import solver as newton
from sccd_edge.solvers.sccd_exact import tuning
from sccd_edge.solvers.sccd_exact.planning import Plan, reconsider
from sccd_edge.solvers.sccd_exact.rounds import Rounds

_HANDED_OVER = (
    "with more columns than rows and a weak l1 penalty, sccd-exact crawls: newton finished the "
    f"fit after {tuning.PATIENCE:,} rounds; set algorithm.name to auto to skip them"
)


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    may_crawl = objective.penalty.l1 and start.rows < objective.size
    if not may_crawl or start.rounds <= tuning.PATIENCE:
        return await _solve(context, objective, start)
    solution = await _solve(context, objective, replace(start, rounds=tuning.PATIENCE))
    if solution.x is not None:
        return solution
    rest = replace(start, rounds=start.rounds - tuning.PATIENCE, is_warm=True)
    solution = await newton.solve(context, objective, rest)
    return replace(solution, note=solution.note or _HANDED_OVER)


async def _solve(context: Context, objective: Objective, start: Start) -> Solution:
    async def adopt(plan: Plan) -> Plan:
        context.net.use(await context.compute(lambda: plan.backbone(context.net.graph)))
        await context.calibrate(objective)
        return plan

    plan = await adopt(Plan())
    for _ in range(tuning.OPENING_PLANS):
        if (better := await reconsider(context, plan, tuning.OPENING_GAIN)) == plan:
            break
        plan = await adopt(better)

    warm, full, allowed = start.is_warm, objective.size <= tuning.SMALL_MODEL, start.rounds
    while True:
        rounds = Rounds(context, objective, allowed)
        await rounds.open(warm, full)
        better = plan
        while better == plan:
            if solution := await rounds.run():
                return solution
            better = await reconsider(context, plan, tuning.REVIEW_GAIN)
        plan = await adopt(better)
        warm, full, allowed = True, rounds.has_matrix, allowed - rounds.step
