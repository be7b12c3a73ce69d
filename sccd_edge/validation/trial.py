"""Trying one set of features on the folds: the best lambda, and every fold's model under it."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Number, Payload, Privacy, Size
from sccd_edge.errors import PeerError
from sccd_edge.net.messages import Count
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.newton.sums import Request
from sccd_edge.topology.model import AUTO
from sccd_edge.validation import path
from sccd_edge.validation.census import Census, take_census
from sccd_edge.validation.fitter import SCORING_TOLERANCE, Fitter
from sccd_edge.validation.folds import Fold, Folds
from sccd_edge.validation.sweeps import Sweeps, answer, pool_blocks

_PATH_TOLERANCE = 1e-3
_FALLBACK_WEIGHT = 1.0  # With too few rows for any fold.
_CLEAR_GAIN = 0.02


class Choice(Payload):
    privacy: ClassVar = Privacy.TOTAL
    weight: Size
    path: list[tuple[Size, Number]]  # Each lambda tried, with the mean loss of a held-out row.
    losses: dict[Count, Number]  # On the held-out rows of each fold that has a say.
    unconverged: list[Count]


@dataclass(frozen=True)
class Trial:
    folds: Folds
    own_census: Census
    fitted: dict[int, Fold]
    xs: dict[int, Vector]
    choice: Choice

    def clearly_beats(self, other: "Trial") -> bool:
        """By a margin in all, and in most folds."""
        ours, theirs = self.choice.losses, other.choice.losses
        wins = sum(loss < theirs.get(k, loss) for k, loss in ours.items())
        gain = sum(theirs.values()) - sum(ours.values())
        return 2 * wins > len(ours) and gain > _CLEAR_GAIN * abs(sum(theirs.values()))


async def try_on_folds(
    context: Context, problem: LocalProblem, summary: DataSummary, cost_ratio: float
) -> Trial:
    net, compute = context.net, partial(context.compute, is_typical=False)
    own_census = await compute(partial(_census, problem, summary), updates=1)
    census = await net.all_reduce(own_census)
    folds = await compute(partial(Folds, problem, summary, census))
    fitted = await compute(partial(folds.under, census))
    sweeps, choice = Sweeps(context, fitted), None
    pooled = await pool_blocks(context, folds) if folds.is_poolable else None
    if net.parent is None:
        if pooled is None:
            fitter = Fitter(context, fitted, sweeps.ask, net.size, cost_ratio)
        else:
            at_root = folds.under(census, pooled)
            fitter = Fitter(context, at_root, partial(answer, context, at_root), net.size, 0.0)
        choice = await _choose(folds, fitted, fitter, sweeps, net.size)
    await sweeps.finish()
    choice = await net.broadcast(Choice, choice)
    if sweeps.latest.keys() != fitted.keys():
        raise PeerError("malformed", "it left a fold without a model", net.parent)
    xs = {k: request.x for k, request in sweeps.latest.items()}
    return Trial(folds, own_census, fitted, xs, choice)


def _census(problem: LocalProblem, summary: DataSummary) -> Census:
    terms = problem.label_terms(summary)
    labels, features = problem.layout(terms).labels(), len(problem.rows.features)
    classes = len(terms.classes or ())
    return take_census(problem.rows.design[:, :features], labels, classes, problem.spec.fold_count)


async def _choose(
    folds: Folds, fitted: dict[int, Fold], fitter: Fitter, sweeps: Sweeps, nodes: int
) -> Choice:
    """On the root. The loss of a class that a fold never saw would drown all the others."""
    voters = [k for k, fold in fitted.items() if not fold.lacks_class] or list(fitted)
    rows = sum(folds.census.blocks[k].rows for k in voters)
    seen: list[float] = []

    async def loss_at(weight: float) -> float:
        # The less that is left to explain, the less a rough fit may add to it.
        unexplained = abs(seen[-1] / seen[0]) if seen and seen[0] else 1.0
        tolerance = _PATH_TOLERANCE * min(10 * unexplained**0.5, 1.0) + SCORING_TOLERANCE
        await fitter.fit(folds.layout.penalty(weight), tolerance, voters)
        seen.append(sum(fitter.losses[k] for k in voters) / rows)
        return seen[-1]

    weight, tried = folds.spec.weight, {}
    if weight == AUTO and fitted and folds.spec.penalty != "none":
        tried = await path.search(path.span_of(folds, nodes), loss_at)
    if weight == AUTO:
        weight = path.chosen(tried) if tried else _FALLBACK_WEIGHT
    await fitter.fit(folds.layout.penalty(weight), SCORING_TOLERANCE)
    last = await sweeps.ask({k: Request(x) for k, x in fitter.xs.items()})
    losses = {k: last[k].held_out_loss for k in voters}
    return Choice(weight, list(tried.items()), losses, sorted(fitter.unconverged))
