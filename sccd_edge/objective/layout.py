"""What the numbers in x mean, once the network's summary has settled the classes and scales."""

from dataclasses import replace

import numpy as np

from sccd_edge.arrays import Vector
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
from sccd_edge.topology.model import ProblemSpec


class Layout:
    """Turns rows into an objective in x, and x back into a model in the rows' own units."""

    def __init__(self, spec: ProblemSpec, rows: Rows, terms: Terms, loss: Loss | None) -> None:
        self._spec, self._rows, self._terms, self._loss = spec, rows, terms, loss
        penalty = Penalty.named(spec.penalty, spec.weight, 0, spec.l1_ratio, spec.box)
        self._basis = np.eye(1)
        if spec.loss == "softmax":
            self._basis = class_basis(len(terms.classes or ()), zero_sum=not penalty.has_corners)
        outputs = self._basis.shape[1]
        self._penalty = replace(penalty, count=outputs * len(rows.features))
        self.size = outputs * (len(rows.features) + spec.intercept)

    def objective(self) -> Objective:
        spec, terms, design, labels = self._spec, self._terms, self._rows.design, self._labels()
        if terms.moments is not None:
            centres, scales = terms.moments.centres_and_scales(spec.intercept)
            design = design.astype(np.float64)
            design[:, : len(centres)] -= centres
            design[:, : len(scales)] /= scales
        weights = None if terms.weights is None else np.array(terms.weights)[labels.astype(np.intp)]
        loss = LOSSES[spec.loss](spec) if self._loss is None else CustomLoss(self._loss)
        fit: Fit
        if loss is None:
            weights = np.ones(len(labels)) if weights is None else weights
            fit = SoftmaxFit(design, labels, self._basis, spec.intercept, weights)
        else:
            fit = make_fit(design, labels, loss if weights is None else Weighted(loss, weights))
        has_classes = self._rows.classes is not None
        return Objective(fit, self._penalty, has_classes, isinstance(loss, Squared))

    def model(self, x: Vector) -> FittedModel:
        spec, rows, basis, count = self._spec, self._rows, self._basis, self._penalty.count
        coef = basis @ x[:count].reshape(basis.shape[1], len(rows.features))
        intercept = basis @ x[count:] if spec.intercept else np.zeros(len(basis))
        if self._terms.moments is not None:
            centres, scales = self._terms.moments.centres_and_scales(spec.intercept)
            coef /= scales
            intercept -= coef @ centres
        order = list(rows.order or range(len(rows.features)))
        is_softmax = spec.loss == "softmax"
        return FittedModel(
            loss=spec.loss if self._loss is None else "custom",
            features=rows.listed_features,
            coef=coef[:, order] if is_softmax else coef[0, order],
            intercept=intercept - intercept.mean() if is_softmax else float(intercept[0]),
            classes=self._terms.classes,
            table=table_settings(replace(spec, label=rows.label or spec.label)),
        )

    def _labels(self) -> Vector:
        """Targets, or places among the network's classes."""
        rows = self._rows
        if rows.classes is None:
            return rows.labels
        places = {label: place for place, label in enumerate(self._terms.classes or ())}
        own = np.array([places.get(label, 0) for label in rows.classes], np.float64)
        return own[rows.labels.astype(np.intp)]
