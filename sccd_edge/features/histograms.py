"""A column's range, scale and knots, from counts that devices can add up.

A first histogram, by order of magnitude, and the column's moments say where the bins of a second
should be. So neither a far outlier nor a large offset crowds the rows into one bin.
"""

from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.features.curves import Input

_MAGNITUDES = np.ldexp([1.0, 1.25, 1.5, 1.75], np.arange(-24, 40)[:, None]).ravel()
COARSE_EDGES = np.concatenate([-_MAGNITUDES[::-1], _MAGNITUDES])

_SPREADS = np.sinh(np.linspace(-4.5, 4.5, 128))  # Fine near the mean, and out to 45 spreads.
_SHARES = np.linspace(0.0, 1.0, 128)
_LARGEST = 1e100
_TAIL = 0.001  # The share of the rows that the range leaves out at each end.
_BULK, _FENCE = 0.05, 3.0  # It also ends within so many widths of the middle nine tenths.
_RESOLUTION = 1e-10  # A range below this share of the values is only rounding.


def histogram(values: Vector, edges: Vector) -> Vector:
    """The outermost bins also count what lies beyond them."""
    bins = np.searchsorted(edges[1:-1], values, "right")
    return np.bincount(bins, minlength=len(edges) - 1).astype(np.float64)


def fine_edges(coarse: Vector, mean: float, spread: float) -> Vector:
    by_rank = _quantiles(COARSE_EDGES, coarse, _SHARES)
    by_moments = np.clip(mean, -_LARGEST, _LARGEST) + min(spread, _LARGEST) * _SPREADS
    return np.sort(np.concatenate([by_rank, by_moments]))


@dataclass(frozen=True)
class Distribution:
    """A column's occupied bins, with those outside its range moved to the ends of it."""

    name: str
    values: Vector
    counts: Vector
    low: float
    high: float

    @classmethod
    def of(cls, name: str, edges: Vector, counts: Vector) -> "Distribution | None":
        """None if the column is all but constant."""
        if not (is_used := counts > 0).any():
            return None
        lefts, rights, counts = edges[:-1][is_used], edges[1:][is_used], counts[is_used]
        shares = np.array([_TAIL, _BULK, 1 - _BULK, 1 - _TAIL])
        first, lower, upper, last = np.searchsorted(np.cumsum(counts), shares * counts.sum())
        middles, low, high = (lefts + rights) / 2, lefts[first], rights[last]
        if upper > lower:
            reach = _FENCE * (middles[upper] - middles[lower])
            low, high = max(low, middles[lower] - reach), min(high, middles[upper] + reach)
        if first == last or high - low <= _RESOLUTION * max(abs(low), abs(high)):
            return None
        values, places = np.unique(np.clip(middles, low, high), return_inverse=True)
        counts = np.bincount(places, counts).astype(np.float64)
        return cls(name, values, counts, float(low), float(high))

    def as_input(self, splines: int, is_paired: bool) -> Input:
        low, width, shares = self.low, self.high - self.low, self.counts / self.counts.sum()
        unit = (self.values - low) / width
        mean = float(shares @ unit)
        spread = max(float(shares @ (unit - mean) ** 2) ** 0.5, _TAIL) * width
        bends = len(self.values) - 2  # A line already passes through any two values.
        knots = self._knots(min(splines, bends))
        power = is_paired * (2 if bends > 0 and not knots else 1)  # Splines include the square.
        return Input(self.name, low + mean * width, spread, low, self.high, knots, power)

    def _knots(self, splines: int) -> tuple[float, ...]:
        """At quantiles, but a value that many rows share may take only one."""
        if splines < 1:
            return ()
        ranks = np.cumsum(np.minimum(self.counts, self.counts.sum() / (2 * splines))[1:-1])
        places = np.searchsorted(ranks, np.arange(1, splines) / splines * ranks[-1])
        return (self.low, *np.unique(self.values[1:-1][places]).tolist(), self.high)


def _quantiles(edges: Vector, counts: Vector, shares: Vector) -> Vector:
    """As if each bin's rows were spread evenly over it."""
    used = np.flatnonzero(counts > 0)
    if not len(used):
        return np.zeros(len(shares))
    ranks = np.cumsum(counts[used])
    wanted = shares * ranks[-1]
    at = np.searchsorted(ranks, wanted)
    short = (ranks[at] - wanted) / counts[used[at]]
    quantiles: Vector = edges[used[at] + 1] - short * np.diff(edges)[used[at]]
    return quantiles
