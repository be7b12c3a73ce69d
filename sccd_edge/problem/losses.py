"""Losses of one score a row. Every array has shape (rows,)."""

from typing import Protocol

import numpy as np

from sccd_edge.arrays import Vector


class Loss(Protocol):
    """A convex, differentiable function of each row's score, `a·w + b`."""

    def evaluate(self, scores: Vector, labels: Vector) -> tuple[Vector, Vector]:
        """Each row's loss, and its derivative by the score."""

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        """Each row's second derivative by the score."""


class Squared:
    """½(y − s)²."""

    def evaluate(self, scores: Vector, labels: Vector) -> tuple[Vector, Vector]:
        errors = scores - labels
        return 0.5 * errors * errors, errors

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        return np.ones_like(scores)


class Logistic:
    """log(1 + exp(s)) − y·s, for labels 0 and 1."""

    def evaluate(self, scores: Vector, labels: Vector) -> tuple[Vector, Vector]:
        # In terms of the margin, so that a well-classified row keeps its tiny loss and slope.
        signs = 1.0 - 2.0 * labels
        margins = signs * scores
        losses = np.logaddexp(0.0, margins)
        return losses, signs * np.exp(margins - losses)

    def curvature(self, scores: Vector, labels: Vector) -> Vector:
        odds = np.exp(-np.abs(scores))
        return odds / ((1.0 + odds) * (1.0 + odds))


LOSSES: dict[str, Loss] = {"logistic": Logistic(), "squared": Squared()}
