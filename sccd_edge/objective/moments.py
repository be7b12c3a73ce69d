"""Each column's mean and spread, in a form that merges without losing digits."""

from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.objective.curvature import row_blocks

_CONSTANT = 1e-14  # A spread below this share of the mean is only rounding.


@dataclass(frozen=True)
class Moments:
    """`spreads` are standard deviations, dividing by the number of rows."""

    means: tuple[float, ...]
    spreads: tuple[float, ...]

    @classmethod
    def of(cls, columns: Matrix) -> "Moments":
        count, width = columns.shape
        if not count:
            return cls((0.0,) * width, (0.0,) * width)
        # Dividing by a power of two is exact, and keeps the squares from overflowing.
        peaks = np.maximum(columns.max(axis=0), -columns.min(axis=0))
        units = np.ldexp(0.5, np.frexp(peaks)[1])
        blocks = row_blocks(columns)
        means = np.zeros(width)
        for _ in range(2):  # The second pass takes out the rounding of the first.
            means += sum((columns[block] / units - means).sum(axis=0) for block in blocks) / count
        squares = sum(((columns[block] / units - means) ** 2).sum(axis=0) for block in blocks)
        return cls._from_arrays(means * units, np.sqrt(squares / count) * units)

    @classmethod
    def from_bytes(cls, data: object) -> "Moments":
        if not isinstance(data, bytes) or len(data) % 16:
            raise ValueError("summary_moments is not a mean and a spread for each column")
        means, spreads = np.frombuffer(data, "<f8").reshape(2, len(data) // 16)
        if not (np.isfinite(means).all() and np.isfinite(spreads).all() and (spreads >= 0).all()):
            raise ValueError("summary_moments holds a number that is out of range")
        return cls._from_arrays(means, spreads)

    @classmethod
    def _from_arrays(cls, means: Vector, spreads: Vector) -> "Moments":
        return cls(tuple(means.tolist()), tuple(spreads.tolist()))

    def to_bytes(self) -> bytes:
        return np.array([self.means, self.spreads], "<f8").tobytes()

    def merge(self, other: "Moments", share: float) -> "Moments":
        """`share` is the other's part of all the rows."""
        if len(other.means) != len(self.means):
            raise ValueError("summary_moments is for another number of columns")
        if share in (0.0, 1.0):
            return other if share else self
        ours, theirs = (1.0 - share) ** 0.5, share**0.5
        with np.errstate(all="ignore"):  # An overflow is refused where the summary is next read.
            gaps = np.subtract(other.means, self.means)
            within = np.hypot(ours * np.array(self.spreads), theirs * np.array(other.spreads))
            spreads = np.hypot(within, ours * theirs * gaps)
            return self._from_arrays(np.array(self.means) + share * gaps, spreads)

    def centres_and_scales(self, intercept: bool) -> tuple[Vector, Vector]:
        """Only an intercept can make up for centring. A constant column is not scaled."""
        means, spreads = np.array(self.means), np.array(self.spreads)
        scales = np.where(spreads > _CONSTANT * np.abs(means), spreads, 1.0)
        return means if intercept else np.zeros(len(means)), scales
