"""The penalty λ·r(w) and the optional box. Neither touches the intercept."""

import math
from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Vector, norm

PENALTIES = ("l2", "l1", "l2-norm", "elastic-net", "none")


@dataclass(frozen=True)
class Penalty:
    """l1·‖w‖₁ + l2·½‖w‖² + length·‖w‖₂ on the first `count` entries of x, with |w| ≤ box."""

    count: int
    l1: float = 0.0
    l2: float = 0.0
    length: float = 0.0
    box: float = math.inf

    @classmethod
    def named(
        cls, name: str, weight: float, count: int, l1_ratio: float = 0.5, box: float | None = None
    ) -> "Penalty":
        terms = {
            "none": (0.0, 0.0, 0.0),
            "l1": (weight, 0.0, 0.0),
            "l2": (0.0, weight, 0.0),
            "l2-norm": (0.0, 0.0, weight),
            "elastic-net": (weight * l1_ratio, weight * (1.0 - l1_ratio), 0.0),
        }
        return cls(count, *terms[name], box=math.inf if box is None else box)

    @property
    def has_corners(self) -> bool:
        """Whether single coordinates can stick, at zero or on the box."""
        return self.l1 > 0 or self.box < math.inf

    @property
    def is_none(self) -> bool:
        return self == Penalty(self.count)

    def times(self, factor: float) -> "Penalty":
        weights = factor * self.l1, factor * self.l2, factor * self.length
        return Penalty(self.count, *weights, box=self.box)

    def change(self, x: Vector, y: Vector) -> float:
        """value(y) − value(x), with no digits lost when the two are close."""
        w, v = x[: self.count], y[: self.count]
        squares = float((v - w) @ (v + w))
        total = 0.5 * self.l2 * squares + self.l1 * float((np.abs(v) - np.abs(w)).sum())
        return total + self.length * squares / (norm(v) + norm(w) or 1.0)

    def value(self, x: Vector) -> float:
        w = x[: self.count]
        length = norm(w)
        total = (0.5 * self.l2 * length + self.length) * length
        return total + self.l1 * float(np.abs(w).sum()) if self.l1 else total

    def slope(self, x: Vector, step: Vector) -> float:
        """The derivative of the ‖w‖₁ and ‖w‖₂ terms along `step`, as it arrives at x."""
        w, along = x[: self.count], step[: self.count]
        total = 0.0
        if self.l1:
            total += self.l1 * float(np.where(w == 0, -np.abs(along), np.sign(w) * along).sum())
        if self.length:
            length = norm(w)
            total += self.length * (float(w.dot(along)) / length if length else -norm(along))
        return total

    def spread(self, value: float, size: int, rest: float = 0.0) -> Vector:
        """A vector with `value` on the penalised entries and `rest` on the others."""
        entries = np.full(size, value)
        entries[self.count :] = rest
        return entries

    def clip(self, x: Vector) -> Vector:
        if self.box == math.inf:
            return x
        bound = self.spread(self.box, len(x), math.inf)
        return np.clip(x, -bound, bound)
