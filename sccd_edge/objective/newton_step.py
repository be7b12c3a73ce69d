"""The proximal Newton step: minimise a quadratic model plus the penalty's non-smooth part.

The model is g'(y − x) + ½(y − x)'B(y − x), and already includes the penalty's ½‖w‖² term.
"""

import math
from collections.abc import Callable

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.objective.corners import CornerModel
from sccd_edge.objective.curvature import Curvature
from sccd_edge.objective.penalty import Penalty

_ROOT_STEPS = 80
_ROOT_TOLERANCE = 1e-11
_SMOOTH_REACH = 0.7  # ‖w‖ is treated as smooth while w moves less than this share of its length.
_KEPT_RADIAL_SHARE = 1e-12  # Keeps rounding from making the curvature along w negative.


class NewtonModel:
    """The curvature at `origin`. It serves for steps from other points, until they drift away."""

    def __init__(
        self,
        curvature: Curvature,
        penalty: Penalty,
        origin: Vector,
        fit_drift: Callable[[Vector], float] = lambda _: 0.0,
    ) -> None:
        self.curvature = curvature
        self._penalty = penalty
        self._fit_drift = fit_drift
        self._w = origin[: penalty.count].copy()
        self._length = norm(self._w) if penalty.length else 0.0
        self._last_drift = origin.tobytes(), 0.0
        self._smooth: Curvature | None = None
        self._turn_rate = 0.0
        if self._length:
            # Away from zero λ‖w‖ is smooth, with Hessian λ(I − uu')/‖w‖ for u along w.
            ridge = penalty.length / self._length
            radial = np.zeros(len(origin))
            radial[: penalty.count] = self._w * (ridge**0.5 / self._length)
            ridges = penalty.spread(ridge * (1.0 + _KEPT_RADIAL_SHARE), len(origin))
            self._smooth = curvature.plus(ridges, radial)
            # As u turns, the ridge leaks into the direction of w, where B alone may be far softer.
            softness = abs(float(radial.dot(self._smooth.solve(radial))))
            self._turn_rate = (1.0 + 2.0 * softness**0.5) / self._length

    def drift(self, x: Vector) -> float:
        """The true curvature at x is within a factor of about exp(drift) of this one."""
        key = x.tobytes()
        if key != self._last_drift[0]:
            drift = self._fit_drift(x)
            if self._penalty.length and (moved := self._moved(x)):
                drift += moved * self._turn_rate if self._length else math.inf
            self._last_drift = key, drift
        return self._last_drift[1]

    def minimise(self, g: Vector, x: Vector) -> tuple[Vector, float]:
        """The minimiser y, and the step's energy (y − x)'B(y − x)."""
        penalty = self._penalty
        if not penalty.length:
            return _minimise(self.curvature, g, x, penalty)
        w = x[: penalty.count]
        if self._smooth is not None and (length := norm(w)):
            slope = g.copy()
            slope[: penalty.count] += w * (penalty.length / length)
            y, energy = _minimise(self._smooth, slope, x, penalty)
            if energy >= 0 and self._moved(y) < _SMOOTH_REACH * self._length:
                return y, energy
        y = _exact_length_step(self.curvature, g, x, penalty)
        return y, self.energy(y - x)

    def energy(self, step: Vector) -> float:
        return abs(float(step.dot(self.curvature.times(step))))

    def _moved(self, x: Vector) -> float:
        return norm(x[: self._penalty.count] - self._w)


def _minimise(curvature: Curvature, g: Vector, x: Vector, penalty: Penalty) -> tuple[Vector, float]:
    """Leaves out the penalty's ‖w‖₂ term."""
    if penalty.has_corners:
        y = CornerModel(curvature, g, x, penalty).minimise()
        return y, float((y - x).dot(curvature.times(y - x)))
    back = curvature.solve(g)
    return x - back, float(back.dot(g))


def _exact_length_step(curvature: Curvature, g: Vector, x: Vector, penalty: Penalty) -> Vector:
    """The minimiser is zero, or a ridge solution whose ridge is λ/‖w‖: search for that ‖w‖."""
    count = penalty.count
    at_zero = x.copy()
    at_zero[:count] = 0.0
    if count < len(x):
        intercepts = np.arange(len(x)) >= count
        at_zero -= curvature.solve(g + curvature.times(at_zero - x), intercepts)
    g_at_zero = g + curvature.times(at_zero - x)
    pull = norm(g_at_zero[:count])
    if pull <= penalty.length:
        return at_zero

    # length/‖w(length)‖ − 1 is negative at 0, increasing and nearly straight: use secants.
    low, high = 0.0, math.inf
    last_length, last_gap = 0.0, penalty.length / pull - 1.0
    length = (pull - penalty.length) / float(curvature.diagonal()[:count].mean())
    length = max(length, norm(x[:count]))
    y, g_at_y = x, g
    for _ in range(_ROOT_STEPS):
        if norm(y[:count]) > 1e3 * length:  # So short a w would be lost in the rounding of y.
            y, g_at_y = at_zero, g_at_zero
        ridge = penalty.spread(penalty.length / length, len(x))
        y, _ = _minimise(curvature.plus(ridge), g_at_y + ridge * y, y, penalty)
        g_at_y = g + curvature.times(y - x)
        gap = length / max(norm(y[:count]), 1e-300) - 1.0
        if not abs(gap) > _ROOT_TOLERANCE or gap == last_gap:
            break
        low, high = (length, high) if gap < 0 else (low, length)
        if high - low < _ROOT_TOLERANCE * low:
            break
        guess = length - gap * (length - last_length) / (gap - last_gap)
        last_length, last_gap = length, gap
        length = guess if low < guess < high else min((low + high) / 2, 10 * length)
    return y
