"""φ(x) = f(x) + λ·r(x), and the proximal update that all three algorithms are built on."""

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.problem.curvature import Curvature, Dense, DiagonalPlusRows
from sccd_edge.problem.fits import Fit
from sccd_edge.problem.newton_step import minimise_model
from sccd_edge.problem.penalty import Penalty
from sccd_edge.problem.stiffness import LowRankStiffness, Stiffness

_MAX_STEPS = 200
_MAX_HALVINGS = 60
_PRECISION = 1e-11  # Of a finished solve, relative to x, in the norm of the curvature.
_VALUE_ROUNDING = 1e-13
_CHEAP_HESSIAN_FLOPS = 200_000  # Below this a fresh Hessian costs less than one more step.
_STALE_CONTRACTION = 0.2  # A kept Hessian is replaced when steps shrink more slowly than this.


class Objective:
    def __init__(self, fit: Fit, penalty: Penalty) -> None:
        self.fit = fit
        self.penalty = penalty
        self.size = fit.size
        self._l2 = penalty.spread(penalty.l2, fit.size)
        self._kept: tuple[Stiffness, Curvature] | None = None

    def value(self, x: Vector) -> float:
        return self.fit.evaluate(x)[0] + self.penalty.value(x)

    def prox(
        self, anchor: Vector, stiffness: Stiffness, start: Vector, slack: float = 0.0
    ) -> Vector:
        """argmin φ(x) + ½(x − anchor)'Q(x − anchor), by proximal Newton steps from `start`.

        The solve may stop once its error is `slack` times the distance it has moved. A
        non-finite input or an overflow gives a non-finite x.
        """
        with np.errstate(all="ignore"):
            try:
                return self._newton(anchor, stiffness, start, slack)
            except (np.linalg.LinAlgError, ArithmeticError):
                self._kept = None
                return np.full(self.size, np.nan)

    def _newton(self, anchor: Vector, stiffness: Stiffness, start: Vector, slack: float) -> Vector:
        x = self.penalty.clip(start)
        value, gradient = self._evaluate(x, anchor, stiffness)
        if not np.isfinite(value):
            raise FloatingPointError
        keeps = self.fit.is_quadratic or self.fit.hessian_flops > _CHEAP_HESSIAN_FLOPS
        first_length = last_length = np.inf
        for index in range(_MAX_STEPS):
            fresh = self._kept is None or self._kept[0] is not stiffness or not keeps
            if fresh or self._kept is None:
                self._kept = stiffness, self._curvature(x, stiffness)
            curvature = self._kept[1]
            target = minimise_model(curvature, gradient, x, self.penalty)
            step = target - x
            energy = max(float(step @ curvature.times(step)), 0.0)
            length = energy**0.5
            if not np.isfinite(length):
                raise FloatingPointError
            if index == 0:
                first_length = length
            scale = float(curvature.diagonal @ (target * target)) ** 0.5
            contraction = min(length / last_length, 1.0) if index else 1.0
            if length * contraction <= max(_PRECISION * scale, slack * first_length):
                return target
            at_rounding_floor = energy <= _VALUE_ROUNDING * abs(value) and contraction == 1.0
            if index and at_rounding_floor and (fresh or self.fit.is_quadratic):
                return target

            for halvings in range(_MAX_HALVINGS):
                trial = target if halvings == 0 else x + step * 0.5**halvings
                trial_value, trial_gradient = self._evaluate(trial, anchor, stiffness)
                wanted = 1e-4 * energy * 0.5**halvings - _VALUE_ROUNDING * abs(value)
                if self.fit.is_quadratic or trial_value <= value - wanted:
                    break
            else:
                if fresh:
                    return x
            x, value, gradient = trial, trial_value, trial_gradient
            slow = halvings > 0 or (index > 0 and contraction > _STALE_CONTRACTION)
            if slow and not self.fit.is_quadratic:
                self._kept = None
            last_length = length * 0.5**halvings
        return x

    def _evaluate(self, x: Vector, anchor: Vector, stiffness: Stiffness) -> tuple[float, Vector]:
        """The whole value, and the gradient of its smooth part."""
        value, gradient = self.fit.evaluate(x)
        offset = x - anchor
        pull = stiffness.times(offset)
        value += 0.5 * float(offset @ pull) + self.penalty.value(x)
        return value, gradient + pull + self._l2 * x

    def _curvature(self, x: Vector, stiffness: Stiffness) -> Curvature:
        if isinstance(stiffness, LowRankStiffness):
            root = self.fit.hessian_root(x)
            if root is not None:
                rows = np.concatenate([root, stiffness.rows])
                signs = np.concatenate([np.ones(len(root)), stiffness.signs])
                return DiagonalPlusRows(stiffness.diagonal + self._l2, rows, signs)
        matrix = self.fit.hessian(x)
        stiffness.add_to(matrix)
        matrix.flat[:: self.size + 1] += self._l2
        return Dense(matrix)
