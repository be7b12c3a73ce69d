"""Before the fit: settle what the topology leaves to held-out rows, and score the result."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from sccd_edge import limits
from sccd_edge.collective.payload import Number, Payload, Privacy, Size
from sccd_edge.errors import InputError
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context
from sccd_edge.tasks.describe import Description
from sccd_edge.validation.doubts import doubts
from sccd_edge.validation.held_out import Tallies, rival_scores, tally
from sccd_edge.validation.personal import Adaptation, choose_adaptation
from sccd_edge.validation.trial import Trial, try_on_folds
from sccd_edge.warning import ModelWarning


class Validation(Payload):
    """The same on every node."""

    privacy: ClassVar = Privacy.TOTAL
    scores: Tallies
    path: list[tuple[Size, Number]]
    moments: Moments
    warnings: list[ModelWarning]


@dataclass(frozen=True)
class Validated:
    recipe: Recipe
    network: Validation
    device: Tallies
    adaptation: Adaptation | None


async def validate(
    context: Context, problem: LocalProblem, recipes: list[Recipe], description: Description
) -> Validated:
    """The first of `recipes` stays unless a later one clearly wins."""
    summary, cost_ratio = description.summary, description.standing.cost_ratio / context.net.size

    async def attempt(recipe: Recipe) -> Trial:
        candidate = await context.compute(partial(problem.following, recipe), is_typical=False)
        _check_size(candidate, summary)
        return await try_on_folds(context, candidate, summary, cost_ratio)

    recipe, best = recipes[0], await attempt(recipes[0])
    for other in recipes[1:]:
        if (trial := await attempt(other)).clearly_beats(best):
            recipe, best = other, trial
        del trial  # Its rows may be large.
    scores, adaptation = await rival_scores(context, best), None
    if problem.spec.personal:
        work = partial(choose_adaptation, best)
        adaptation, scores["personal"] = await context.compute(work, len(best.xs), False)
    device, network = await tally(context, best.folds, scores)
    warnings = list(doubts(best, network))
    validation = Validation(network, best.choice.path, best.folds.whole.features, warnings)
    return Validated(replace(recipe, weight=best.choice.weight), validation, device, adaptation)


def _check_size(problem: LocalProblem, summary: DataSummary) -> None:
    count, size = problem.spec.fold_count, problem.layout(problem.label_terms(summary)).size
    if count * size > limits.MAX_FOLD_NUMBERS:
        raise InputError(
            f"{count} folds of a model of {size:,} numbers are more than the limit of "
            f"{limits.MAX_FOLD_NUMBERS:,} numbers. Lower problem.folds"
        )
