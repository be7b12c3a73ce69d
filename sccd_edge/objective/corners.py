"""Minimise a quadratic model plus an ℓ1 term inside a box.

    q(y) = g'(y − x) + ½(y − x)'B(y − x) + Σ l1·|y|,   |y| ≤ bound

FISTA finds roughly which coordinates are free. An active-set method then finishes exactly,
whatever the condition number, and leaves zeros that are exactly zero.
"""

import math

import numpy as np

from sccd_edge.arrays import Mask, Vector, norm
from sccd_edge.objective.curvature import Curvature
from sccd_edge.objective.penalty import Penalty

_FISTA_STEPS = 60
_FISTA_WORTHWHILE_RELEASES = 8  # With fewer coordinates to free, the active set alone is quicker.
_POWER_STEPS = 8
_ROUNDING = 1e-12


class CornerModel:
    def __init__(self, curvature: Curvature, g: Vector, x: Vector, penalty: Penalty) -> None:
        self._curvature = curvature
        self._g = g
        self._x = x
        self._l1 = penalty.spread(penalty.l1, len(x))
        self._bound = penalty.spread(penalty.box, len(x), math.inf)

    def minimise(self) -> Vector:
        y = self._x
        _, released, _ = self._classify(y, self._gradient(y))
        if np.count_nonzero(released) > _FISTA_WORTHWHILE_RELEASES:
            y = self.fista(y, _FISTA_STEPS)
        return self._active_set(y).copy()

    def fista(self, y: Vector, steps: int) -> Vector:
        """Accelerated soft-thresholding, with each coordinate's step scaled to its curvature."""
        diagonal = self._curvature.diagonal()
        step = 1.0 / (self._lipschitz(diagonal) * diagonal)
        start = ahead = y
        for index in range(1, steps + 1):
            moved = ahead - step * self._gradient(ahead)
            shrunk = np.sign(moved) * np.maximum(np.abs(moved) - step * self._l1, 0.0)
            previous, y = y, np.clip(shrunk, -self._bound, self._bound)
            ahead = y + (index - 1) / (index + 2) * (y - previous)
        return y if self._change(start, self._gradient(start), y) <= 0 else start

    def _lipschitz(self, diagonal: Vector) -> float:
        scale = 1.0 / np.sqrt(diagonal)
        probe = np.cos(np.arange(len(scale), dtype=np.float64))
        for _ in range(_POWER_STEPS):
            probe = scale * self._curvature.times(scale * probe / norm(probe))
        return 1.2 * max(norm(probe), 1.0)

    def _active_set(self, y: Vector) -> Vector:
        best_on_face = False
        for _ in range(20 + 4 * len(y)):
            gradient = self._gradient(y)
            loose, released, signs = self._classify(y, gradient)
            if best_on_face and not released.any():
                break
            step = self._face_step(y, gradient + self._l1 * signs, loose, released)
            low = np.where((signs > 0) & (self._l1 > 0), 0.0, -self._bound)
            high = np.where((signs < 0) & (self._l1 > 0), 0.0, self._bound)
            projected = np.clip(y + step, low, high)
            blocked = projected != y + step
            improves = self._change(y, gradient, projected) < 0
            if not blocked.any():
                if best_on_face and not improves:
                    break
                y, best_on_face = projected, True
            elif improves:
                y, best_on_face = projected, False
            else:
                y, best_on_face = _to_first_corner(y, step, projected, blocked), False
        return y

    def _classify(self, y: Vector, gradient: Vector) -> tuple[Mask, Mask, Vector]:
        """Coordinates off every corner, those that want to leave theirs, and each one's sign."""
        at_zero = (y == 0) & (self._l1 > 0)
        on_box = np.abs(y) >= self._bound
        signs = np.where(at_zero, -np.sign(gradient), np.sign(y))
        slope_outward = signs * gradient + self._l1
        slack = _ROUNDING * (np.abs(gradient) + self._l1)
        released = (at_zero & (slope_outward < -slack)) | (on_box & (slope_outward > slack))
        return ~(at_zero | on_box), released, signs

    def _face_step(self, y: Vector, slope: Vector, loose: Mask, released: Mask) -> Vector:
        """Newton's step, holding back any released coordinate that it would push the wrong way."""
        while True:
            step = -self._curvature.solve(slope, loose | released)
            backwards = released & (step * slope > 0)
            if not backwards.any():
                return step
            released = released & ~backwards

    def _gradient(self, y: Vector) -> Vector:
        return self._g if y is self._x else self._g + self._curvature.times(y - self._x)

    def _change(self, y: Vector, gradient: Vector, to: Vector) -> float:
        step = to - y
        smooth = step @ (gradient + 0.5 * self._curvature.times(step))
        return float(smooth + self._l1 @ (np.abs(to) - np.abs(y)))


def _to_first_corner(y: Vector, step: Vector, projected: Vector, blocked: Mask) -> Vector:
    fractions = np.full(len(y), np.inf)
    fractions[blocked] = (projected - y)[blocked] / step[blocked]
    fraction = fractions.min()
    return np.where(fractions == fraction, projected, y + fraction * step)
