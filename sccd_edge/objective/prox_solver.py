"""Proximal Newton iterations that keep their curvature from step to step and update to update.

The fit bounds how far the true curvature has drifted from the kept one. That bound says when a
full step is safe, when one step is accurate enough, and when to factorise again. So a warm
update is usually one gradient and one cached solve, and no step needs the objective's value,
whose rounding would hide the last digits of x.
"""

import math

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.objective.curvature import Curvature, Dense, DiagonalPlusRows
from sccd_edge.objective.fits import Fit
from sccd_edge.objective.newton_step import NewtonModel
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import LowRankMatrix, ProxMatrix

_MAX_STEPS = 500
_MAX_TRIALS = 100  # Of one line search.
_SAFE_DRIFT = 0.5  # Below log(2), a full step is sure to lower the objective.
_KEPT_DRIFT = 2.5  # Beyond it a model is replaced, however well it has served.
_SOLVE_ERROR = 1e-3  # The most that rounding is assumed to leave of one step's error.
_BOUND_SLACKNESS = 0.03  # One lucky step is believed to beat the bound by no more than this.
_FLAT_ENOUGH = 0.1  # A line search ends at this share of its first slope.


class ProxSolver:
    """Minimises φ(x) + ½(x − anchor)'Q(x − anchor) for one Q and any number of anchors."""

    def __init__(self, fit: Fit, penalty: Penalty, prox_matrix: ProxMatrix) -> None:
        self.prox_matrix = prox_matrix
        self._fit = fit
        self._penalty = penalty
        self._l2 = penalty.spread(penalty.l2, fit.size)
        self._model: NewtonModel | None = None
        self._model_cost = 3.0 + fit.rank / 10  # Roughly, in steps.
        self._extra_steps = 0  # That the model has needed, beyond one an update.

    def solve(self, anchor: Vector, start: Vector, slack: float) -> Vector:
        """Raises `ArithmeticError` or `LinAlgError` if the numbers are not finite."""
        if self._penalty.has_corners:
            _finite(start.dot(start))  # Clipping would hide it.
        x = self._penalty.clip(start)
        gradient = self._gradient(x, anchor)
        renew = self._extra_steps > 4 * self._model_cost
        moved = last_length = floor = 0.0
        for index in range(_MAX_STEPS):
            model, fresh = self._model_at(x, renew)
            drift_at_x = model.drift(x)
            target, energy = model.minimise(gradient, x)
            length = math.sqrt(abs(_finite(energy)))
            drift = max(model.drift(target), drift_at_x)
            if index == 0:
                moved = length
            elif fresh and slack:
                moved = math.sqrt(model.energy(x - start))

            # The share of this step that is left as error: bounded, and seen in the last two.
            bound = math.expm1(min(drift, 5.0)) + _SOLVE_ERROR
            observed = length / last_length if last_length else math.inf
            error = length * min(bound, max(4.0 * observed, _BOUND_SLACKNESS * bound))
            if error <= slack * moved:
                return target
            if fresh or index == 0:
                floor = _finished_error(math.sqrt(_finite(model.energy(target))))
            is_rounding = bound < 0.1 and 0.5 < observed < math.inf
            if error <= floor or is_rounding:
                return target

            fraction, gradient = 1.0, self._gradient(target, anchor)
            if drift > _SAFE_DRIFT:
                fraction, gradient = self._search(x, target, anchor, gradient, abs(energy), drift)
            if fraction == 0:
                return target if error <= 1e3 * floor else x.copy()
            x = target if fraction == 1 else x + fraction * (target - x)
            last_length = length if fraction == 1 else 0.0
            if drift:
                self._extra_steps += 1
            wanted = max(floor, slack * moved) / length
            contraction = min(bound, observed) if index else _BOUND_SLACKNESS * bound
            renew = fraction < 1 or (drift > 0 and self._is_slow(contraction, wanted))
        return x

    def _is_slow(self, contraction: float, wanted: float) -> bool:
        """Whether a new model would shrink the error by `wanted` sooner than the kept one."""
        return bool(min(contraction, 1.0) ** (2.0 + self._model_cost) > wanted)

    def _search(
        self, x: Vector, target: Vector, anchor: Vector, at_end: Vector, energy: float, drift: float
    ) -> tuple[float, Vector]:
        """The fraction of the step that is near the line's lowest point, and the gradient there.

        Far from the answer a logistic row acts as a hinge. Stopping near the lowest point lands
        on the hinge, where the next model can see it; mere backtracking zigzags across it.
        """
        step = target - x
        high, high_slope = 1.0, _finite(at_end.dot(step) + self._penalty.slope(target, step))
        if high_slope <= (_FLAT_ENOUGH if drift <= _KEPT_DRIFT else 1e-9) * energy:
            return 1.0, at_end
        low, low_slope, at_low = 0.0, -energy, at_end
        for _ in range(_MAX_TRIALS):
            # The secant aims at the middle of the slopes that are accepted.
            share = (-0.5 * _FLAT_ENOUGH * energy - low_slope) / (high_slope - low_slope)
            fraction = low + (high - low) * min(max(share, 0.2), 0.8)
            trial = x + fraction * step
            gradient = self._gradient(trial, anchor)
            slope = float(gradient.dot(step)) + self._penalty.slope(trial, step)
            if slope > 0:
                high, high_slope = fraction, slope
            else:
                low, low_slope, at_low = fraction, slope, gradient
            is_narrow = (high - low) * min(drift + 10.0, 1e12) < 1.0 and high < 1.5 * low
            if low_slope >= -_FLAT_ENOUGH * energy or is_narrow:
                break
        return low, at_low

    def _gradient(self, x: Vector, anchor: Vector) -> Vector:
        """Of everything but the penalty's non-smooth part."""
        gradient = self._fit.gradient(x)
        gradient += self.prox_matrix.times(x - anchor)
        if self._penalty.l2:
            gradient += self._l2 * x
        _finite(gradient.dot(gradient))
        return gradient

    def _model_at(self, x: Vector, renew: bool) -> tuple[NewtonModel, bool]:
        """A model that is good at x, and whether it is new."""
        if self._model is not None and not renew and self._model.drift(x) <= _KEPT_DRIFT:
            return self._model, False
        self._model, self._extra_steps = None, 0  # Free its memory first.
        self._model = NewtonModel(self._curvature(x), self._penalty, x, self._fit.drift_from(x))
        return self._model, True

    def _curvature(self, x: Vector) -> Curvature:
        prox_matrix = self.prox_matrix
        if isinstance(prox_matrix, LowRankMatrix):
            rows = self._fit.hessian_root(x)
            if rows is not None:
                signs = np.ones(len(rows) + len(prox_matrix.signs))
                signs[len(rows) :] = prox_matrix.signs
                if len(prox_matrix.signs):
                    rows = np.concatenate([rows, prox_matrix.rows])
                return DiagonalPlusRows(prox_matrix.diagonal + self._l2, rows, signs)
        matrix = self._fit.hessian(x)
        prox_matrix.add_to(matrix)
        if self._penalty.l2:
            matrix.flat[:: len(matrix) + 1] += self._l2
        return Dense(matrix)


def _finished_error(size: float) -> float:
    """The error that ends an exact solve whose x has this size, both in the curvature's norm.

    It is capped, down to rounding, as one tightly held coordinate can make up the whole size.
    """
    return max(min(1e-11 * size, 1e-9), 1e-15 * size)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise FloatingPointError("the update overflowed")
    return float(number)
