"""What the numbers in x mean, once the network's summary has settled the classes and scales."""

from collections.abc import Sequence

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.rows import Rows
from sccd_edge.data.table_settings import table_settings
from sccd_edge.objective.custom_loss import CustomLoss, Loss
from sccd_edge.objective.fits import Fit, make_fit
from sccd_edge.objective.losses import LOSSES, Squared, Weighted
from sccd_edge.objective.model import FittedModel
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.softmax import SoftmaxFit, class_basis
from sccd_edge.objective.terms import Terms
from sccd_edge.topology.model import AUTO, Auto, ProblemSpec


class Layout:
    """Turns rows into an objective in x, and x back into a model in the rows' own units."""

    def __init__(self, spec: ProblemSpec, rows: Rows, terms: Terms, loss: Loss | None) -> None:
        self._spec, self._rows, self._terms = spec, rows, terms
        self.features, self.classes = rows.features, terms.classes
        self.class_weights = terms.weights
        self._basis = np.eye(1)
        if spec.loss == "softmax":
            has_corners = self._named_penalty(spec.weight, 0).has_corners
            self._basis = class_basis(len(terms.classes or ()), zero_sum=not has_corners)
        self.outputs = self._basis.shape[1]
        self._count = self.outputs * len(rows.features)
        self.size = self._count + self.outputs * spec.intercept
        self.loss = LOSSES[spec.loss](spec) if loss is None else CustomLoss(loss)
        self.is_quadratic = isinstance(self.loss, Squared)

    def objective(self) -> Objective:
        return self.objective_of(self.fit(self.design(), self.labels(), self._terms.weights))

    def objective_of(self, fit: Fit) -> Objective:
        penalty = self.penalty(self._spec.weight)
        return Objective(fit, penalty, self._rows.classes is not None, self.is_quadratic)

    def penalty(self, weight: float | Auto) -> Penalty:
        return self._named_penalty(weight, self._count)

    def design(self) -> Matrix:
        """The rows in x's units."""
        design, moments = self._rows.design, self._terms.moments
        if moments is not None:
            centres, scales = moments.centres_and_scales(self._spec.intercept)
            design = design.astype(np.float64)
            design[:, : len(centres)] -= centres
            design[:, : len(scales)] /= scales
        return design

    def labels(self) -> Vector:
        """Targets, or places among the network's classes."""
        rows = self._rows
        if rows.classes is None:
            return rows.labels
        places = {label: place for place, label in enumerate(self._terms.classes or ())}
        own = np.array([places.get(label, 0) for label in rows.classes], np.float64)
        return own[rows.labels.astype(np.intp)]

    def fit(self, design: Matrix, labels: Vector, class_weights: Sequence[float] | None) -> Fit:
        """For any part of `design()` and `labels()`."""
        weights = None if class_weights is None else np.array(class_weights)[labels.astype(np.intp)]
        if self.loss is None:
            weights = np.ones(len(labels)) if weights is None else weights
            return SoftmaxFit(design, labels, self._basis, self._spec.intercept, weights)
        loss = self.loss if weights is None else Weighted(self.loss, weights)
        return make_fit(design, labels, loss)

    def per_number(self, of_features: Vector, of_intercept: float) -> Vector:
        """A value for each number in x, from one for each feature."""
        intercepts = np.full(self.size - self._count, of_intercept)
        return np.concatenate([np.tile(of_features, self.outputs), intercepts])

    def scores(self, design: Matrix, x: Vector) -> Matrix:
        """A row for each of `design`'s, and a column for each score that the loss takes."""
        coef, intercept = self._split(x)
        return design[:, : coef.shape[1]] @ coef.T + intercept

    def in_own_units(self, x: Vector) -> tuple[Matrix, Vector]:
        """The weights, a row a score, and the intercepts. Both are linear in x."""
        coef, intercept = self._split(x)
        if self._terms.moments is not None:
            centres, scales = self._terms.moments.centres_and_scales(self._spec.intercept)
            coef /= scales
            intercept -= coef @ centres
        if self.loss is None:
            intercept -= intercept.mean()
        return coef, intercept

    def from_own_units(self, coef: Matrix, intercept: Vector) -> Vector:
        """The x that scores every row as these do."""
        if self._terms.moments is not None:
            centres, scales = self._terms.moments.centres_and_scales(self._spec.intercept)
            coef, intercept = coef * scales, intercept + coef @ centres
        x: Vector = np.append(self._basis.T @ coef, self._basis.T @ intercept)
        return x[: self.size]

    def model(self, x: Vector) -> FittedModel:
        spec, rows, (coef, intercept) = self._spec, self._rows, self.in_own_units(x)
        return FittedModel(
            loss="custom" if isinstance(self.loss, CustomLoss) else spec.loss,
            features=rows.listed_features,
            coef=coef[0, self.order] if self.loss else coef[:, self.order],
            intercept=float(intercept[0]) if self.loss else intercept,
            classes=self._terms.classes,
            table=table_settings(spec, rows),
        )

    @property
    def order(self) -> list[int]:
        """Of the features, as a model lists them."""
        return list(self._rows.order or range(len(self._rows.features)))

    def _split(self, x: Vector) -> tuple[Matrix, Vector]:
        basis, count = self._basis, self._count
        coef = basis @ x[:count].reshape(self.outputs, len(self._rows.features))
        return coef, basis @ x[count:] if self._spec.intercept else np.zeros(len(basis))

    def _named_penalty(self, weight: float | Auto, count: int) -> Penalty:
        """Until the folds have chosen lambda, any above zero gives the penalty its form."""
        spec, weight = self._spec, 1.0 if weight == AUTO else weight
        return Penalty.named(spec.penalty, weight, count, spec.l1_ratio, spec.box)
