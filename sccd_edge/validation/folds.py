"""One node's rows cut into blocks, and the problem that leaving out each block makes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Matrix, Vector
from sccd_edge.objective.classes import class_weights
from sccd_edge.objective.fits import Fit, GramFit, RowFit
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.losses import Squared
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.products import Products
from sccd_edge.objective.sum_fit import SumFit
from sccd_edge.objective.summary import DataSummary
from sccd_edge.validation.census import Census, Contents, cut


@dataclass(frozen=True)
class Fold:
    training: Contents
    objective: Objective
    held_out: SumFit

    @property
    def lacks_class(self) -> bool:
        return not all(self.training.counts)


class Folds:
    """`census` is the network's. `summary` need only be right about its rows and labels."""

    def __init__(self, problem: LocalProblem, summary: DataSummary, census: Census) -> None:
        self.spec, self.census, self.whole = problem.spec, census, census.without(None)
        terms = problem.terms_under(replace(summary, moments=self.whole.features))
        self.classes, self.layout = terms.classes, problem.layout(terms)
        self.has_custom_loss = problem.loss is not None
        self.has_log_link = self.spec.loss == "poisson" and not self.has_custom_loss
        self.design, self.labels = self.layout.design(), self.layout.labels()
        self.blocks = cut(len(self.labels), len(census.blocks))
        # Whether one set of sums can serve every fold and every lambda.
        self.is_poolable = self.layout.is_quadratic and self.layout.size <= limits.MAX_MATRIX_SIDE

    def under(self, census: Census, block_fits: list[Fit] | None = None) -> dict[int, Fold]:
        """The folds that have rows both to fit and to score, as `census` counts them."""
        usable = (k for k, block in enumerate(census.blocks) if block.rows)
        trainings = {k: census.without(k) for k in usable}
        return {k: self._fold(k, rest, block_fits) for k, rest in trainings.items() if rest.rows}

    def products(self, block: int) -> Products:
        fit, rows = self._block_fits[block], self.blocks[block]
        if isinstance(fit, GramFit):
            return fit.products
        return Products.of(self.design[rows], self.labels[rows])

    def block_means(self, block: int) -> Vector:
        """Over the whole network: of the columns of the design, and then of the label."""
        contents, spec = self.census.blocks[block], self.spec
        means = contents.features.means
        if spec.standardize:
            centres, scales = self.whole.features.centres_and_scales(spec.intercept)
            means = (means - centres) / scales
        return np.append(means, [1.0] * spec.intercept + [contents.label_mean])

    def scores(self, block: int, fold: Fold, x: Vector) -> Matrix:
        return self.layout.scores(self.design[self.blocks[block]], fold.held_out.scale * x)

    @cached_property
    def column_sizes(self) -> Vector:
        """How far each feature varies, in x's units. One that does not is given 1."""
        moments = self.whole.features
        centres, scales = moments.centres_and_scales(self.spec.intercept)
        sizes = np.hypot(moments.means - centres, np.where(moments.varies, moments.spreads, 0.0))
        return np.where(sizes > 0, sizes / (scales if self.spec.standardize else 1.0), 1.0)

    @property
    def row_curvature(self) -> float:
        """Roughly a row's, by its score, under a model that knows only the labels' mean."""
        if self.has_log_link:
            return self.whole.label_mean or 1.0
        return 1.0 if self.classes is None else 0.25

    def row_losses(self, fold: Fold, scores: Matrix, labels: Vector) -> Vector:
        weights, places = self._class_weights(fold.training), labels.astype(np.intp)
        if self.layout.loss is None:
            losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(places)), places]
        else:
            losses = self.layout.loss.values(scores[:, 0], labels)
        return np.asarray(losses if weights is None else np.array(weights)[places] * losses)

    def _fold(self, block: int, training: Contents, block_fits: list[Fit] | None) -> Fold:
        if self.is_poolable:
            parts = list(block_fits or self._block_fits)
            held_out = parts.pop(block)
        else:
            weights, rows = self._class_weights(training), self.blocks[block]
            spans = rows, slice(rows.start), slice(rows.stop, None)
            held_out, *parts = (self._fit(span, weights) for span in spans)
        scale = self._scale(training)
        objective = self.layout.objective_of(SumFit(parts, scale))
        return Fold(training, objective, SumFit([held_out], scale))

    @cached_property
    def _block_fits(self) -> list[Fit]:
        return [self._fit(block, None) for block in self.blocks]

    def _fit(self, rows: slice, weights: tuple[float, ...] | None) -> Fit:
        if self.layout.is_quadratic and not self.is_poolable:
            return RowFit(self.design[rows], self.labels[rows], Squared())
        return self.layout.fit(self.design[rows], self.labels[rows], weights)

    def _class_weights(self, training: Contents) -> tuple[float, ...] | None:
        if self.classes is None:
            return None
        seen = {label: n for label, n in zip(self.classes, training.counts, strict=True) if n}
        summary = DataSummary.of(training.rows, seen)
        return class_weights(self.spec.class_weight, self.classes, summary)

    def _scale(self, training: Contents) -> Vector:
        """A column that is constant in the fold says nothing that the intercept does not."""
        moments, intercept = training.features, self.spec.intercept
        scale = (moments.varies | (not intercept)).astype(np.float64)
        if self.spec.standardize:
            scale *= self.whole.features.centres_and_scales(intercept)[1]
            scale /= moments.centres_and_scales(intercept)[1]
        return self.layout.per_number(scale, 1.0)
