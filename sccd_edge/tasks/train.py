"""A device's whole job in one epoch."""

from dataclasses import replace
from functools import partial

from sccd_edge.errors import FitError, InputError
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.recipe import Recipe
from sccd_edge.results import PROVISIONAL
from sccd_edge.sleepers.held import Holdings
from sccd_edge.solvers.context import Context, Solution
from sccd_edge.solvers.registry import SOLVERS, solve_with
from sccd_edge.tasks.check import check, gather
from sccd_edge.tasks.curves import plan_curves
from sccd_edge.tasks.describe import Description, describe, settle
from sccd_edge.tasks.findings import Findings, OwnFindings
from sccd_edge.tasks.guards import begin_masking, exposures
from sccd_edge.tasks.inference import infer
from sccd_edge.tasks.levels import find_levels
from sccd_edge.tasks.muster import Muster, muster
from sccd_edge.tasks.separation import check_separation
from sccd_edge.tasks.validate import Validated, validate
from sccd_edge.topology.model import AUTO
from sccd_edge.wording import name_nodes

_PROVISIONAL = (
    "the summary of {} was taken at an older model, so this one is not yet the best; "
    "each visit brings it nearer"
)


async def train(
    context: Context, raw: LocalProblem, own: OwnFindings, holdings: Holdings | None = None
) -> tuple[Solution, Findings | None]:
    """What is this device's alone goes into `own` as it is found, so that it outlives the epoch."""
    net, name = context.net, context.settings.name
    net.use(await context.compute(lambda: net.graph.backbone(SOLVERS[name].degree)))
    if net.is_masked:
        await begin_masking(context, raw)
    asleep = await muster(context, raw, None if net.is_masked else holdings)
    if raw.spec.synthetic is None:
        await check(context, raw, own)
    if raw.spec.synthetic is None and not net.is_masked:
        await gather(context, own, asleep.warnings)
    try:
        recipe, description, validated = await _prepare(context, raw, asleep, own)
    except InputError as error:
        await context.await_stragglers()  # They may hold the rows or labels that are lacking.
        strays = [each.message for each in own.gathered if each.code == "stray_label"]
        raise FitError("bad_input", ". See ".join([str(error), *strays[:1]])) from None
    own.begin(net.digest, validated.device if validated else None)
    problem, summary = await _following(context, raw, recipe), description.summary
    objective, start = await settle(context, problem, recipe, description)
    joined = await asleep.joined(context, objective, problem.layout_under(summary))
    solution = await solve_with(name, context, joined, start)
    if (x := solution.x) is None:
        return solution, None
    await context.await_stragglers()
    if validated and (adaptation := validated.adaptation):
        work = partial(adaptation.of, objective, x)
        own.personal = adaptation.kind, await context.compute(work, updates=1, is_typical=False)
    network = validated.network if validated else None
    findings = Findings(
        net.digest, network, None, own.gathered, asleep.sleepers, description.standing.roster
    )
    await asleep.prepare_visits(context, joined, x)
    if behind := await asleep.behind(context, x):
        return Solution(PROVISIONAL, x, _PROVISIONAL.format(name_nodes(behind))), findings
    if solution.status == "converged" and problem.loss is None:
        await check_separation(context, joined, x)
        if not asleep.sleepers:
            findings.inference = await infer(context, problem, objective, summary, x)
    return solution, findings


async def _prepare(
    context: Context, raw: LocalProblem, asleep: Muster, own: OwnFindings
) -> tuple[Recipe, Description, Validated | None]:
    """Settle what the topology leaves open, and describe the problem that comes of it."""
    spec, validated = raw.spec, None
    plain = Recipe(await find_levels(context, asleep.levels))
    problem = await _following(context, raw, plain)
    description, recipes = await describe(context, problem, asleep.described_as(problem)), [plain]
    if context.net.is_masked:
        own.gathered = await exposures(context, problem, description.summary, own.summed_with)
    if spec.expand:
        classes = len(description.summary.labels) if spec.loss == "softmax" else 1
        rows = await context.compute(partial(plain.uncurved, raw.rows, spec), is_typical=False)
        plans = await plan_curves(context, rows, spec, classes)
        curved = [replace(plain, curves=each) for each in plans]
        recipes = recipes + curved if spec.expand == AUTO else curved
    if spec.fold_count:
        validated = await validate(context, raw, recipes, description)
    recipe = validated.recipe if validated else recipes[0]
    if spec.weight == AUTO and recipe.weight:
        # The folds saw no sleeper. What carries over is the whole penalty that they chose.
        recipe = replace(recipe, weight=recipe.weight / asleep.penalty_factor(context.net.size))
    if not recipe.has_features_of(plain):
        description = await describe(context, await _following(context, raw, recipe))
    return recipe, description, validated


async def _following(context: Context, problem: LocalProblem, recipe: Recipe) -> LocalProblem:
    if not problem.spec.leaves_features_open:
        return problem.following(recipe)  # The rows stay as they are.
    return await context.compute(partial(problem.following, recipe), is_typical=False)
