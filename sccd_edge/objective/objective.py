"""φ(x) = f(x) + λ·r(x), and the proximal update that ADMM is built on."""

import math

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.objective.fits import Fit
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.objective.prox_solver import ProxSolver


class Objective:
    def __init__(
        self, fit: Fit, penalty: Penalty, has_classes: bool = False, is_quadratic: bool = False
    ) -> None:
        self.is_quadratic = is_quadratic  # The loss, and so on every node, even one with no rows.
        self.has_classes = has_classes
        self.fit = fit
        self.penalty = penalty
        self.size = fit.size
        self._solver: ProxSolver | None = None

    def value(self, x: Vector) -> float:
        with np.errstate(all="ignore"):
            return self.fit.value(x) + self.penalty.value(x)

    def prox(
        self, anchor: Vector, prox_matrix: ProxMatrix, start: Vector, slack: float = 0.0
    ) -> Vector:
        """argmin φ(x) + ½(x − anchor)'Q(x − anchor), as a new array, searching from `start`.

        The solve may stop once its error is about `slack` times the distance it has moved, both
        in the norm of the curvature. A non-finite input or an overflow gives a non-finite x.
        """
        if self._solver is None or self._solver.prox_matrix is not prox_matrix:
            self._solver = ProxSolver(self.fit, self.penalty, prox_matrix)
        with np.errstate(all="ignore"):
            try:
                return self._solver.solve(anchor, start, slack)
            except (np.linalg.LinAlgError, ArithmeticError):
                self._solver = None
                return np.full(self.size, math.nan)
