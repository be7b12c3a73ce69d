"""Each column's mean and spread, in a form that merges without losing digits."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sccd_edge.arrays import Mask, Matrix, Vector
from sccd_edge.masking.fixed_point import Exact
from sccd_edge.objective.curvature import row_blocks

_CONSTANT = 1e-14  # A spread below this share of the mean is only rounding.
_ROUNDING = 1e-32  # As is a variance below this, from masked sums.


@dataclass(frozen=True, eq=False)
class Moments:
    """`spreads` are standard deviations, dividing by the number of rows."""

    means: Vector
    spreads: Vector

    def __post_init__(self) -> None:
        if len(self.means) != len(self.spreads) or (self.spreads < 0).any():
            raise ValueError("the moments are not a mean and a spread for each column")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Moments) and np.array_equal(
            [self.means, self.spreads], [other.means, other.spreads]
        )

    @classmethod
    def of(cls, columns: Matrix) -> "Moments":
        count, width = columns.shape
        if not count:
            return cls(np.zeros(width), np.zeros(width))
        # Dividing by a power of two is exact, and keeps the squares from overflowing.
        peaks = np.maximum(columns.max(axis=0), -columns.min(axis=0))
        units = np.ldexp(0.5, np.frexp(peaks)[1])
        blocks = row_blocks(columns)
        means = np.zeros(width)
        for _ in range(2):  # The second pass takes out the rounding of the first.
            means += sum((columns[block] / units - means).sum(axis=0) for block in blocks) / count
        squares = sum(((columns[block] / units - means) ** 2).sum(axis=0) for block in blocks)
        return cls(means * units, np.sqrt(squares / count) * units)

    def merge(self, other: "Moments", share: float) -> "Moments":
        """`share` is the other's part of all the rows."""
        if len(other.means) != len(self.means):
            raise ValueError("the moments are for another number of columns")
        if share in (0.0, 1.0):
            return other if share else self
        ours, theirs = (1.0 - share) ** 0.5, share**0.5
        with np.errstate(all="ignore"):  # An overflow is refused where the summary is next read.
            gaps = other.means - self.means
            within = np.hypot(ours * self.spreads, theirs * other.spreads)
            spreads = np.hypot(within, ours * theirs * gaps)
            return Moments(self.means + share * gaps, spreads)

    def powers(self, rows: int) -> Exact:
        """Each column's sum, and its sum of squares. Only exact numbers keep a spread in them."""
        means, spreads = ([*map(Fraction, part.tolist())] for part in (self.means, self.spreads))
        squares = (
            mean * mean + spread * spread for mean, spread in zip(means, spreads, strict=True)
        )
        return Exact([rows * value for value in (*means, *squares)])

    @classmethod
    def from_powers(cls, powers: Exact, rows: int) -> "Moments":
        values = [value / max(rows, 1) for value in powers.values]
        means, squares = values[: len(values) // 2], values[len(values) // 2 :]
        variances = np.array([float(s - m * m) for m, s in zip(means, squares, strict=True)])
        return cls(np.array(means, np.float64), np.sqrt(variances * (variances > _ROUNDING)))

    def centres_and_scales(self, intercept: bool) -> tuple[Vector, Vector]:
        """Only an intercept can make up for centring. A constant column is not scaled."""
        centres = self.means if intercept else np.zeros(len(self.means))
        return centres, np.where(self.varies, self.spreads, 1.0)

    @property
    def varies(self) -> Mask:
        return self.spreads > _CONSTANT * np.abs(self.means)
