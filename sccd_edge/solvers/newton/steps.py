"""The root's part in `newton`: from the sums at one x, to the next x to try.

target = argmin g'(y − x) + ½(y − x)'B(y − x) + penalty(y)

The next sweep tries the target. If the objective there is not lower, it tries a point nearer x.
"""

import math
from typing import NamedTuple

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Mask, Vector, norm
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.solvers import stopping
from sccd_edge.solvers.newton import pricing, tuning
from sccd_edge.solvers.newton.estimate import Estimate, Step
from sccd_edge.solvers.newton.sums import Request, Sums, Wants


class _Point(NamedTuple):
    x: Vector
    value: float
    gradient: Vector
    level: float  # The rows' curvature.


class Stepper:
    """Uses the objective's shape and penalty, and none of its rows. `rows` counts everyone's."""

    def __init__(
        self,
        objective: Objective,
        nodes: int,
        tolerance: float | None,
        cost_ratio: float,
        x: Vector | None = None,
        rows: float = math.inf,
    ) -> None:
        self._objective, self._nodes, self._rows = objective, nodes, rows
        self._penalty = objective.penalty.times(nodes)
        self._tolerance = tolerance or stopping.TOLERANCE
        self._cost_ratio = cost_ratio
        self._best: _Point | None = None
        self._residuals: list[float] = []
        self._waited = 0  # Sweeps since curvature last came.
        self._least_level = 0.0  # After an overshoot, the curvature that it ran into.
        self._promised = 0.0  # The descent that the step being tried should bring.
        self._tries = 0  # Of that step, ever shorter.
        self._is_rounding = False  # Whether that step is too small to tell from rounding.
        if x is None or len(x) != objective.size:
            x = np.zeros(objective.size)
        is_full = pricing.opens_with_hessian(objective, cost_ratio)
        self.request = Request(self._penalty.clip(x), Wants.HESSIAN if is_full else Wants.DIAGONAL)

    def advance(self, total: Sums) -> Request:
        """Raises `ArithmeticError` or `LinAlgError` if the numbers overflow."""
        self._cost_ratio = total.cost_ratio / self._nodes or self._cost_ratio
        self._waited += 1
        self.request = self._next(self.request, total)
        return self.request

    def retarget(self, penalty: Penalty, tolerance: float) -> None:
        """Head for another optimum of the same loss, keeping what is known of its curvature."""
        self._penalty, self._tolerance = penalty.times(self._nodes), tolerance
        if self._best is not None:
            self._estimate.use(self._penalty)
            self._residuals = []
            self.request = self._step_from(self._best)

    def _next(self, asked: Request, total: Sums) -> Request:
        best, trial = self._best, _Point(asked.x, total.value, total.gradient, total.row_curvature)
        if total.overflows:
            if best is None and not asked.x.any():
                raise OverflowError
            return self._shortened(best, 0.0) if best else Request(0 * asked.x, asked.wants)
        if best is not None:
            step, level = trial.x - best.x, (best.level + trial.level) / 2
            self._estimate.learn(step, trial.gradient - best.gradient, level)
            penalty, change = self._penalty.change(best.x, trial.x), trial.value - best.value
            if abs(change) < tuning.TRUSTED_CHANGE * abs(best.value):
                change = float(step @ (trial.gradient + best.gradient)) / 2
            if change + penalty > -tuning.ENOUGH_DESCENT * self._promised:
                if asked.wants and max(trial.level, best.level) < tuning.ALIKE * level:
                    self._renew(asked, total)
                self._least_level = level
                slope = float(step @ best.gradient)
                lowest = (slope + penalty) / (2 * (slope - change) or 1.0)  # Of a parabola.
                if lowest < tuning.SHORTEST:
                    self._estimate.damp(step, -2 * (slope - change))
                return self._shortened(best, lowest)
        elif self._objective.has_classes and asked.x.any() and not trial.level > 1e-3:
            return Request(0 * asked.x, asked.wants)  # A warm start that is sure of every row.
        self._best = trial
        stopping.check_optimum_exists(self._objective, trial.value + self._penalty.value(trial.x))
        if asked.wants:
            self._renew(asked, total)
        return self._step_from(trial)

    def _renew(self, asked: Request, total: Sums) -> None:
        damping = self._estimate.damping if self._residuals else 0.0
        self._estimate: Estimate = Estimate(
            asked, total, self._penalty, self._objective.fit.outputs, damping
        )
        self._residuals, self._waited = self._residuals[-1:], 0

    def _shortened(self, best: _Point, share: float) -> Request:
        residual = self.request.residual
        if self._is_rounding:
            return Request(best.x, residual=residual, is_last=True)
        share = min(max(share, tuning.SHORTEST), tuning.LONGEST)
        self._promised *= share
        x = best.x + share * (self.request.x - best.x)
        self._tries += 1
        if self._promised < 1e-20 * abs(best.value) and self._tries > tuning.LEAST_TRIES:
            self._best = None  # The estimate is at fault, and the same one would be again.
            can_send = self._estimate.columns.sum() <= limits.MAX_MATRIX_SIDE
            wants = Wants.HESSIAN if can_send else Wants.DIAGONAL
            return Request(best.x, wants, _left_out(self._estimate.columns), residual=residual)
        return Request(x, residual=residual)

    def _step_from(self, point: _Point) -> Request:
        x, penalty, estimate = point.x, self._penalty, self._estimate
        step = estimate.step(x, point.gradient, max(point.level, self._least_level))
        target, self._promised = step.target, step.energy(step.target - x)
        self._tries = 0
        self._least_level *= tuning.CAUTION
        estimate.damping *= tuning.DAMPING_KEPT
        scaled = _scaled(step, point)
        residual = max(
            scaled, _plain(x, target), _plain(x[: penalty.count], target[: penalty.count])
        )
        rate = self._rate(residual)
        to_go = residual * max(tuning.MARGIN * rate / (1 - rate), tuning.LEAST_TO_GO)
        safe = self._tolerance * stopping.safe_residual(penalty, x, estimate.spread(point.level))
        safe /= 1.0 if estimate.has_matrix else tuning.DIAGONAL_MARGIN
        excess = max(to_go / self._tolerance, scaled / safe)

        is_partial = ((np.abs(point.gradient) > penalty.l1) | (x != 0))[~estimate.columns].any()
        floor = stopping.DRIFT_FLOOR if estimate.has_matrix else stopping.ROUNDING_FLOOR
        self._is_rounding = False
        if (excess <= 1 or scaled <= floor) and not is_partial and self.request.width == 8:
            # Damping and pairs may hide a long step, so the curvature as it was sent must agree.
            as_sent = _scaled(estimate.step(x, point.gradient, point.level, False), point)
            if estimate.damping > tuning.RIDGE_OF_SPREAD:
                estimate.damping = 0.0
            elif as_sent > tuning.DOUBT * max(safe, floor):
                estimate.forget()
            elif excess <= 1 or rate > 0.9 or scaled <= stopping.ROUNDING_FLOOR:
                return Request(target, residual=residual, is_last=True)
            else:
                self._is_rounding = True

        columns = pricing.working_set(penalty, target, point.gradient, self._rows)
        price = pricing.price(int(columns.sum()), len(x), self._cost_ratio)
        is_exact = self._objective.is_quadratic and estimate.has_matrix
        if is_partial and (is_exact or self._waited >= tuning.SWEEPS_WITH_HESSIAN):
            if price == math.inf:
                return Request(target, Wants.DIAGONAL, residual=residual)
        elif is_exact or not pricing.is_worth(price, self._waited, self._sweeps_left(excess)):
            return self._rounded(step, point, residual)
        return Request(target, Wants.HESSIAN, _left_out(columns), residual=residual)

    def _rate(self, residual: float) -> float:
        """The share of each step that the next one is."""
        self._residuals.append(max(residual, 1e-300))
        last, *earlier = reversed(self._residuals[-1 - tuning.RATE_SWEEPS :])
        rates = [(last / then) ** (1 / sweeps) for sweeps, then in enumerate(earlier, start=1)]
        return float(min(max(max(rates, default=1.0), 1e-12), 0.999))

    def _sweeps_left(self, excess: float) -> float:
        """At the rate of the later half of the steps since curvature last came."""
        sweeps = len(self._residuals) // 2
        fall = math.log(self._residuals[-1 - sweeps] / self._residuals[-1])
        return math.log(max(excess, 1.0)) * sweeps / fall if fall > 0 else math.inf

    def _rounded(self, step: Step, point: _Point, residual: float) -> Request:
        """While the steps are long and only rough, half the digits do as well."""
        x = step.target.astype(np.float32).astype(np.float64)
        rounding = step.energy(x - step.target) + 1e-15 * abs(point.value)
        is_rough = not self._estimate.has_matrix and self._penalty.box == math.inf
        if is_rough and rounding < tuning.ROUNDING_SHARE * self._promised:
            return Request(x, width=4, residual=residual)
        return Request(step.target, residual=residual)


def _scaled(step: Step, point: _Point) -> float:
    """The step's length over x's, in the curvature's norm."""
    size = step.energy(step.target) + tuning.VALUE_SHARE * abs(point.value)
    return stopping.relative(step.energy(step.target - point.x), size)


def _plain(x: Vector, target: Vector) -> float:
    return stopping.relative(norm(target - x) ** 2, norm(target) ** 2)


def _left_out(columns: Mask) -> bytes:
    return b"" if columns.all() else np.packbits(~columns).tobytes()
