"""`sccd-exact` from start to finish: a roll call, a plan, and rounds until the plan changes."""

from sccd_edge.collective.epoch import Survey
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.sccd_exact.planning import Plan, reconsider
from sccd_edge.solvers.sccd_exact.rounds import Rounds
from sccd_edge.tasks.describe import call_the_roll

_SMALL_MODEL = 32  # Up to this many numbers, a full curvature matrix is worth sending at once.
_OPENING_PLANS = 4  # Each may bring in links that have yet to be timed.
_OPENING_GAIN = 0.03
_REVIEW_GAIN = 0.2  # A change in mid-run must also repay a warm start.


async def run(context: Context) -> None:
    call = await call_the_roll(context)
    plan, survey = Plan(), Survey(context, call.graph)
    for _ in range(_OPENING_PLANS):
        better = await reconsider(context, survey, plan, _OPENING_GAIN)
        if better == plan:
            break
        plan, survey = better, await _adopt(context, better)

    warm, full = call.warm, call.objective.size <= _SMALL_MODEL
    allowed = context.settings.max_rounds - call.rounds
    while True:
        rounds = Rounds(context, survey, call.objective, allowed)
        await rounds.open(warm, full)
        better = plan
        while better == plan:
            await rounds.run()
            better = await reconsider(context, survey, plan, _REVIEW_GAIN)
        plan, survey = better, await _adopt(context, better)
        warm, full, allowed = True, rounds.has_matrix, allowed - rounds.step


async def _adopt(context: Context, plan: Plan) -> Survey:
    graph = await context.compute(lambda: plan.backbone(context.graph))
    context.use_links(graph.neighbours[context.me])
    await context.calibrate(graph.neighbours[context.me])
    return Survey(context, graph)
