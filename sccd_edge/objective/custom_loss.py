"""A user's own loss, and what the solver needs beyond what the user wrote."""

import math
from typing import Protocol

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import InputError
from sccd_edge.objective.losses import RowLoss

_DIFFERENCE_STEP = 1e-6
_STEEPEST = 1e100  # An overflow becomes a wall, from which a line search can back away.
_LOG_REACHES = (-20.0, 30.0)  # Where a score's slope halves is searched for within e to these.
_BISECTIONS = 8


class Loss(Protocol):
    """A convex loss of each row's score, `a·w + b`, with a continuous slope.

    Arguments and results have one number a row, for any number of rows. `labels` are the targets
    or, if `problem.loss` is `logistic`, 0 and 1. A third method, `curvature(scores, labels)`, may
    give the second derivatives; without it they are worked out from `slopes`.
    """

    def values(self, scores: Vector, labels: Vector, /) -> Vector:
        """Each row's loss."""

    def slopes(self, scores: Vector, labels: Vector, /) -> Vector:
        """Each row's derivative by its score."""


def call(loss: Loss, name: str, scores: Vector, labels: Vector) -> Vector:
    """One of the user's methods. The result has the right shape, and may not be finite."""
    method = getattr(loss, name, None)
    if not callable(method):
        raise InputError(f"a custom loss needs a method {name}(scores, labels)")
    with np.errstate(all="ignore"):
        result = np.asarray(method(scores.copy(), labels.copy()))  # It may work in place.
    if result.shape != scores.shape or result.dtype.kind not in "biuf":
        raise InputError(
            f"the custom loss's {name}() must return one number a row, shape {scores.shape}, "
            f"and returned {result.dtype} of shape {result.shape}"
        )
    return result.astype(np.float64)


class CustomLoss(RowLoss):
    curvature_rate = math.inf
    can_be_flat = True

    def __init__(self, loss: Loss) -> None:
        self._loss = loss

    def values(self, scores: Vector, labels: Vector) -> Vector:
        return self._bounded("values", scores, labels)

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return self._bounded("slopes", scores, labels)

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        if hasattr(self._loss, "curvature"):
            return np.maximum(self._bounded("curvature", scores, labels), 0.0)
        step = _DIFFERENCE_STEP * (1.0 + np.abs(scores))
        rise = self.slopes(scores + step, labels) - self.slopes(scores - step, labels)
        return np.maximum(rise / (2.0 * step), 0.0)

    def secant_curvature(self, scores: Vector, labels: Vector) -> Vector:
        """At least the mean curvature on the way downhill to where the slope has halved."""
        slopes = self.slopes(scores, labels)
        signs, half = np.sign(slopes), 0.5 * np.abs(slopes)
        low, high = (np.full(len(scores), end) for end in _LOG_REACHES)
        for _ in range(_BISECTIONS):
            middle = 0.5 * (low + high)
            there = call(self._loss, "slopes", scores - signs * np.exp(middle), labels)
            is_short = signs * there > half
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        curvature: Vector = np.maximum(self.curvature(scores, labels), half * np.exp(-high))
        return curvature

    def _bounded(self, name: str, scores: Vector, labels: Vector) -> Vector:
        result = call(self._loss, name, scores, labels)
        if (is_wrong := np.isnan(result) & np.isfinite(scores)).any():
            row = is_wrong.argmax()
            raise InputError(
                f"the custom loss's {name}() gave NaN at score {scores[row]:g} and label "
                f"{labels[row]:g}. Write it so that it has a value at any score, however large"
            )
        return np.clip(result, -_STEEPEST, _STEEPEST)
