"""Standard errors and deviance for a fit with no penalty, from one more sum of the curvature."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Matrix, Vector, symmetric, triangle
from sccd_edge.collective.payload import Number, Payload, Privacy, Size, take
from sccd_edge.masking.fixed_point import Addend, Exact
from sccd_edge.net.messages import Count
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.summary import DataSummary
from sccd_edge.scoring.p_values import p_value
from sccd_edge.solvers.context import Context

_LIKELIHOODS = ("squared", "logistic", "softmax", "poisson")
_DEPENDENT = 1e-13  # Curvature this far below the largest is rounding.
_UNKNOWABLE = 1e-5  # The share of a weight that may lie along dependent columns.


class _Sums(Payload):
    privacy: ClassVar = Privacy.MASKED
    hessian: Vector
    at_x: Number
    at_zero: Number
    rows: Count
    labels: Moments

    def addends(self) -> list[Addend]:
        scalars = np.array([self.at_x, self.at_zero, self.rows], np.float64)
        return [self.hessian, scalars, self.labels.powers(self.rows)]

    def totalled(self, totals: Iterator[Addend]) -> "_Sums":
        hessian, (at_x, at_zero, rows) = take(totals, np.ndarray), take(totals, np.ndarray).tolist()
        labels = Moments.from_powers(take(totals, Exact), int(rows))
        return _Sums(hessian, at_x, at_zero, int(rows), labels)

    def merge(self, other: "_Sums") -> "_Sums":
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        rows = self.rows + other.rows
        labels = self.labels.merge(other.labels, other.rows / max(rows, 1))
        losses = self.at_x + other.at_x, self.at_zero + other.at_zero
        return _Sums(self.hessian + other.hessian, *losses, rows, labels)


class Inference(Payload):
    privacy: ClassVar = Privacy.TOTAL
    errors: Vector  # Of the weights and then the intercepts, in their own units. −1 if unknown.
    deviance: Number
    null_deviance: Number
    residual_df: Size

    def suits(self, layout: Layout) -> bool:
        return len(self.errors) == len(_in_own_units(layout, np.zeros(layout.size)))

    def to_json(self, layout: Layout, x: Vector) -> dict[str, Any]:
        freedom = self.residual_df if layout.is_quadratic else math.inf
        pairs = list(zip(_in_own_units(layout, x).tolist(), self.errors.tolist(), strict=True))
        errors = [error if error > 0 else None for _, error in pairs]
        chances = [p_value(w / e, freedom) if e > 0 < freedom else None for w, e in pairs]
        scores = len(layout.in_own_units(x)[1])

        def listed(values: list[float | None]) -> tuple[Any, Any]:
            weights = np.array(values[:-scores], object).reshape(scores, -1)[:, layout.order]
            if layout.loss is None:
                return weights.tolist(), values[-scores:]
            return weights[0].tolist(), values[-1]

        keys = "std_errors", "intercept_std_error", "p_values", "intercept_p_value"
        return dict(zip(keys, (*listed(errors), *listed(chances)), strict=True)) | {
            "deviance": self.deviance,
            "null_deviance": self.null_deviance,
            "residual_df": round(self.residual_df),
        }


async def infer(
    context: Context, problem: LocalProblem, objective: Objective, summary: DataSummary, x: Vector
) -> Inference | None:
    """None unless the fit is plain maximum likelihood, where these formulas hold."""
    spec, fit, labels = problem.spec, objective.fit, problem.rows.labels
    is_plain = objective.penalty.is_none and problem.loss is None and spec.class_weight is None
    if not (is_plain and spec.loss in _LIKELIHOODS and len(x) <= limits.MAX_MATRIX_SIDE):
        return None

    def measure() -> _Sums:
        hessian, losses = triangle(fit.hessian(x)), (fit.value(x), fit.value(0 * x))
        context.check_finite(np.sqrt(np.abs(np.append(hessian, losses))))
        return _Sums(hessian, *losses, len(labels), Moments.of(labels[:, None]))

    total = await context.net.reduce(await context.compute(measure, updates=2, is_typical=False))
    layout, inference = problem.layout_under(summary), None
    if total is not None:
        work = partial(_inference, problem, layout, summary, total)
        inference = await context.compute(work, updates=1, is_typical=False)
    return await context.net.broadcast(Inference, inference, lambda found: found.suits(layout))


def _inference(
    problem: LocalProblem, layout: Layout, summary: DataSummary, total: _Sums
) -> Inference:
    to_own_units = np.array([_in_own_units(layout, unit) for unit in np.eye(layout.size)])
    variances, rank = _variances(symmetric(total.hessian), to_own_units)
    deviance, freedom = 2 * total.at_x, max(total.rows - rank, 0)
    dispersion = deviance / (freedom or math.nan) if layout.is_quadratic else 1.0
    errors = np.nan_to_num(np.sqrt(dispersion * variances), nan=-1.0, posinf=-1.0)
    return Inference(errors, deviance, 2 * _null_loss(problem, summary, total), freedom)


def _variances(hessian: Matrix, directions: Matrix) -> tuple[Vector, int]:
    """d'H⁻¹d for each column d, or NaN where dependent columns leave it open; and H's rank."""
    scale = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    kept = values > _DEPENDENT * values[-1]
    squares = (vectors.T @ (directions / scale[:, None])) ** 2
    is_open = squares[~kept].sum(axis=0) > _UNKNOWABLE**2 * squares.sum(axis=0)
    return np.where(is_open, np.nan, (1 / values[kept]) @ squares[kept]), int(kept.sum())


def _null_loss(problem: LocalProblem, summary: DataSummary, total: _Sums) -> float:
    """Of the best model with no weights."""
    rows, mean = total.rows, float(total.labels.means[0])
    if not problem.spec.intercept:
        return total.at_zero
    if summary.labels:
        return sum(count * math.log(rows / count) for _, count in summary.labels if count)
    if problem.spec.loss == "poisson":
        return total.at_zero + rows * (mean - 1 - mean * math.log(max(mean, 1e-300)))
    return rows * float(total.labels.spreads[0]) ** 2 / 2


def _in_own_units(layout: Layout, x: Vector) -> Vector:
    return np.append(*layout.in_own_units(x))
