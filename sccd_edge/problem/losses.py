"""Losses of one score a row. Every array has shape (rows,)."""

from typing import Protocol

import numpy as np

from sccd_edge.arrays import Vector

_LARGEST_MARGIN = 300.0  # Beyond it a row counts for nothing, and exp() would soon overflow.


class Loss(Protocol):
    """A convex, differentiable function of each row's score, `a·w + b`."""

    # The most that log(curvature) changes per unit of score; infinite if there is no such bound.
    curvature_rate: float

    def values(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's loss."""

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's derivative by the score."""

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's second derivative by the score."""


class Squared:
    """½(y − s)²."""

    curvature_rate = 0.0

    def values(self, scores: Vector, labels: Vector) -> Vector:
        errors = scores - labels
        return 0.5 * errors * errors

    def slopes(self, scores: Vector, labels: Vector) -> Vector:
        return scores - labels

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return np.ones_like(scores)


class Logistic:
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


LOSSES: dict[str, Loss] = {"logistic": Logistic(), "squared": Squared()}
