"""Scoring held-out rows: under the shared model, the device's alone, a baseline and its own.

Alone, a device has the same features, and lambda once. The baseline is the fold's mean, or its
commonest class with each class's share as its chance. So the baseline's R² and AUC fall below 0 and
0.5 when the blocks differ.
"""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np
from msgspec import Meta

from sccd_edge import limits
from sccd_edge.arrays import Mask, Matrix, Vector
from sccd_edge.collective.payload import Payload, Privacy, Vectors
from sccd_edge.masking import fixed_point
from sccd_edge.scoring.auc import BinnedAuc, exact_auc
from sccd_edge.scoring.scores import Score, class_score, class_sums, number_score, number_sums
from sccd_edge.solvers.context import Context
from sccd_edge.validation.census import Contents
from sccd_edge.validation.fitter import SCORING_TOLERANCE, Fitter
from sccd_edge.validation.folds import Folds
from sccd_edge.validation.sweeps import answer
from sccd_edge.validation.trial import Trial

ModelName: TypeAlias = Literal["shared", "alone", "baseline", "personal"]
BlockScores: TypeAlias = dict[int, Matrix]

_NUMBER_SUMS = 5
_LARGEST_LOG = 200.0


class Tally(Payload):
    """What a score is made from. It names no row."""

    privacy: ClassVar = Privacy.TOTAL
    sums: Vector
    has_classes: bool
    has_chances: bool
    auc: Annotated[float, Meta(ge=-1, le=2)] | None = None

    def __post_init__(self) -> None:
        classes = round(max(len(self.sums) - 1, 0) ** 0.5)
        is_square = 2 <= classes <= limits.MAX_CLASSES and len(self.sums) == 1 + classes**2
        if not (is_square if self.has_classes else len(self.sums) == _NUMBER_SUMS):
            raise ValueError("these are not the sums of a score")

    def score(self) -> Score:
        if self.has_classes:
            return class_score(self.sums, self.auc, self.has_chances)
        return number_score(self.sums)


Tallies: TypeAlias = dict[ModelName, Tally]


async def rival_scores(context: Context, trial: Trial) -> dict[ModelName, BlockScores]:
    folds = trial.folds
    alone = await context.compute(partial(folds.under, trial.own_census), is_typical=False)
    fitter = Fitter(context, alone, partial(answer, context, alone), 1, 0.0)
    await fitter.fit(folds.layout.penalty(trial.choice.weight), SCORING_TOLERANCE)

    def scores() -> dict[ModelName, BlockScores]:
        fitted = trial.fitted.items()
        return {
            "shared": {k: folds.scores(k, fold, trial.xs[k]) for k, fold in fitted},
            "alone": {k: folds.scores(k, fold, fitter.xs[k]) for k, fold in alone.items()},
            "baseline": {k: _baseline(folds, k, fold.training) for k, fold in fitted},
        }

    return await context.compute(scores, updates=2, is_typical=False)


async def tally(
    context: Context, folds: Folds, scores: Mapping[ModelName, BlockScores]
) -> tuple[Tallies, Tallies]:
    """Over this device's held-out rows, and over the network's."""
    compute = partial(context.compute, is_typical=False)
    held = {name: _HeldOut(folds, blocks) for name, blocks in scores.items()}
    own = await compute(lambda: {name: rows.tally() for name, rows in held.items()})
    aucs = {name: BinnedAuc() for name in held if len(folds.classes or ()) == 2}
    network: Tallies = {}
    for name in own if len(folds.classes or ()) > 100 else ():  # Too large to travel together.
        network[name] = _summed(
            own[name], await context.net.all_reduce(Vectors([_bounded(context, own[name])]))
        )
    while True:
        fresh = [name for name in own if name not in network]
        unsure = {name: auc for name, auc in aucs.items() if not auc.is_done}
        if not (fresh or unsure):
            break
        counts = await compute(partial(_counts, held, unsure))
        total = await context.net.all_reduce(
            Vectors([_bounded(context, own[name]) for name in fresh] + counts)
        )
        for name, part in zip(fresh, total.parts, strict=False):
            network[name] = _summed(own[name], Vectors([part]))
        for auc, part in zip(unsure.values(), total.parts[len(fresh) :], strict=True):
            auc.refine(part)
    for name, auc in aucs.items():
        network[name].auc = auc.value
    return own, network


class _HeldOut:
    """One model's scores for all this device's blocks."""

    def __init__(self, folds: Folds, blocks: BlockScores) -> None:
        self._folds = folds
        width = 1 if folds.layout.loss else len(folds.classes or ())
        self.scores = np.nan_to_num(np.vstack([np.zeros((0, width)), *blocks.values()]))
        self.labels = np.hstack([np.zeros(0), *(folds.labels[folds.blocks[k]] for k in blocks)])

    def tally(self) -> Tally:
        folds, scores, first = self._folds, self.scores, self.scores[:, 0]
        if folds.classes is None:
            predictions = np.exp(np.minimum(first, _LARGEST_LOG)) if folds.has_log_link else first
            return Tally(
                number_sums(predictions, self.labels, folds.whole.label_mean), False, False
            )
        if scores.shape[1] == 1:
            scores = np.c_[np.zeros(len(first)), first]
        auc = exact_auc(*self.ranking) if scores.shape[1] == 2 else None
        return Tally(class_sums(scores, self.labels), True, not folds.has_custom_loss, auc)

    @property
    def ranking(self) -> tuple[Vector, Mask]:
        scores = self.scores
        return scores[:, -1] - (scores[:, 0] if scores.shape[1] > 1 else 0.0), self.labels == 1


def _counts(
    held: Mapping[ModelName, _HeldOut], aucs: Mapping[ModelName, BinnedAuc]
) -> list[Vector]:
    return [auc.counts(*held[name].ranking) for name, auc in aucs.items()]


def _bounded(context: Context, own: Tally) -> Vector:
    """One wild prediction must not end a masked run."""
    most = fixed_point.LARGEST / 2 if context.net.is_masked else np.inf
    return np.clip(own.sums, -most, most)


def _summed(own: Tally, total: Vectors) -> Tally:
    return Tally(total.parts[0], own.has_classes, own.has_chances)


def _baseline(folds: Folds, block: int, training: Contents) -> Matrix:
    """The scores of a model that knows only the labels of the fold's rows."""
    if folds.classes is None:
        scores = np.array([training.label_mean])
        scores = np.log(np.maximum(scores, 1e-300)) if folds.has_log_link else scores
    else:
        scores = np.log(np.maximum(training.counts, 1e-300))
        scores = scores if folds.layout.loss is None else np.diff(scores)
    return np.tile(scores, (len(folds.labels[folds.blocks[block]]), 1))
