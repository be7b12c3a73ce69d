"""Losses of one score a row. Every array has shape (rows,)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.topology.model import ProblemSpec

_LARGEST_MARGIN = 300.0  # Beyond it a row counts for nothing, and exp() would soon overflow.


class RowLoss(ABC):
    """A convex, differentiable function of each row's score, `a·w + b`."""

    # The most that log(curvature) changes per unit of score; infinite if there is no such bound.
    curvature_rate: float
    can_be_flat = False  # Whether a row far from its best score can have no curvature.

    @abstractmethod
    def values(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's loss."""

    @abstractmethod
    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's derivative by the score."""

    @abstractmethod
    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's second derivative by the score."""

    def secant_curvature(self, scores: Vector, labels: Vector) -> Vector:
        """For a loss that can be flat: a curvature that reflects the way still to go."""
        return self.curvature(scores, labels)

    def pieces(self, scores: Vector, labels: Vector) -> Vector | None:
        """For a loss made of quadratic pieces, the one that each row is on."""
        return None


class Squared(RowLoss):
    """½(y − s)²."""

    curvature_rate = 0.0

    def values(self, scores: Vector, labels: Vector) -> Vector:
        errors = scores - labels
        return 0.5 * errors * errors

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return scores - labels

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return np.ones_like(scores)


class Logistic(RowLoss):
    """log(1 + exp(s)) − y·s, for labels 0 and 1.

    Everything is in terms of the margin, so a well-classified row keeps its tiny loss and slope.
    """

    curvature_rate = 1.0

    def values(self, scores: Vector, labels: Vector) -> Vector:
        against = (1.0 - 2.0 * labels) * scores
        return np.maximum(against, 0.0) + np.log1p(np.exp(-np.abs(scores)))

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        signs = labels + labels
        signs -= 1.0
        # −sign / (1 + exp(margin)), in place: on many rows new arrays cost as much as the sums.
        work = signs * scores
        np.exp(np.minimum(work, _LARGEST_MARGIN, out=work), out=work)
        np.subtract(-1.0, work, out=work)
        return np.divide(signs, work, out=work)

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        work = np.abs(scores)
        np.exp(np.minimum(work, _LARGEST_MARGIN, out=work), out=work)
        work += 1.0 / work
        work += 2.0
        return np.reciprocal(work, out=work)


class Huber(RowLoss):
    """½r² while the residual r is within ±delta, and delta·(|r| − ½delta) beyond."""

    curvature_rate = math.inf
    can_be_flat = True

    def __init__(self, delta: float) -> None:
        self._delta = delta

    def values(self, scores: Vector, labels: Vector) -> Vector:
        slopes = self.slopes(scores, labels)
        return slopes * (scores - labels - 0.5 * slopes)

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return np.clip(scores - labels, -self._delta, self._delta)

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return (np.abs(scores - labels) <= self._delta).astype(np.float64)

    def secant_curvature(self, scores: Vector, labels: Vector) -> Vector:
        return self._delta / np.maximum(np.abs(scores - labels), self._delta)

    def pieces(self, scores: Vector, labels: Vector) -> Vector:
        errors = scores - labels
        return np.where(np.abs(errors) <= self._delta, 0.0, np.sign(errors))


class Poisson(RowLoss):
    """exp(s) − y·s for counts y, plus a constant that makes it half the deviance."""

    curvature_rate = 1.0
    can_be_flat = True

    def values(self, scores: Vector, labels: Vector) -> Vector:
        logs = np.log(np.where(labels > 0, labels, 1.0))
        return self.slopes(scores, labels) - labels * (scores - logs)

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return self.curvature(scores, labels) - labels

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return np.exp(np.minimum(scores, _LARGEST_MARGIN))

    def secant_curvature(self, scores: Vector, labels: Vector) -> Vector:
        """Below the count, the mean on the way up to it. Newton's step would leap far beyond."""
        gaps = np.maximum(np.log(np.maximum(labels, 1e-300)) - scores, 1e-9)
        return np.maximum(self.curvature(scores, labels), -labels * np.expm1(-gaps) / gaps)


class Weighted(RowLoss):
    """Another loss, with a weight for each row."""

    def __init__(self, loss: RowLoss, weights: Vector) -> None:
        self._loss = loss
        self._weights = weights
        self.curvature_rate = loss.curvature_rate
        self.can_be_flat = loss.can_be_flat

    def values(self, scores: Vector, labels: Vector) -> Vector:
        return self._weights * self._loss.values(scores, labels)

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return self._weights * self._loss.slopes(scores, labels)

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return self._weights * self._loss.curvature(scores, labels)

    def secant_curvature(self, scores: Vector, labels: Vector) -> Vector:
        return self._weights * self._loss.secant_curvature(scores, labels)


# None marks a loss with several scores a row, which has a `Fit` of its own.
LOSSES: dict[str, Callable[[ProblemSpec], RowLoss | None]] = {
    "logistic": lambda spec: Logistic(),
    "squared": lambda spec: Squared(),
    "softmax": lambda spec: None,
    "poisson": lambda spec: Poisson(),
    "huber": lambda spec: Huber(spec.huber_delta),
}
