"""The functions that curved features are made of. Stored models rely on every number here."""

from collections.abc import Sequence

import numpy as np

from sccd_edge.arrays import Matrix, Vector

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_DAY_S = 86_400
_FIRST_DAY = DAYS.index("Thursday")  # Of 1970.
_SLOWEST, _FASTEST = 1.0, 5.0  # Radians for each spread that all the columns move by.


def splines(values: Vector, knots: Sequence[float]) -> Matrix:
    """The quadratic B-splines that are zero at both ends and beyond.

    With the plain column and an intercept they make any such spline, and no more than once.
    """
    edges = np.array([knots[0], *knots, knots[-1]])
    x = np.clip(values, knots[0], knots[-1])
    span = np.searchsorted(edges[2:-2], x, "right")
    before, left, right, after = (edges[span + step] for step in range(4))
    falling = (right - x) / (right - left) * ((right - x) / (right - before))
    rising = (x - left) / (right - left) * ((x - left) / (after - left))
    basis, rows = np.zeros((len(x), len(edges) - 1)), np.arange(len(x))
    for step, part in enumerate((falling, 1 - falling - rising, rising)):
        basis[rows, span + step] = part
    return basis[:, 1:-1]


def hour_of_day(seconds: Vector) -> Vector:
    return seconds % _DAY_S / 3600


def day_of_week(seconds: Vector) -> Vector:
    return (seconds // _DAY_S + _FIRST_DAY) % 7


def calendar(seconds: Vector, harmonics: int, days: Sequence[int]) -> Matrix:
    """Sines and then cosines of the time of day, and a 0/1 column for each of `days`."""
    angles = np.outer(hour_of_day(seconds) * (np.pi / 12), np.arange(1, harmonics + 1))
    return np.hstack([np.sin(angles), np.cos(angles), day_of_week(seconds)[:, None] == [*days]])


def draw_waves(seed: int, columns: int, count: int) -> tuple[Matrix, Vector]:
    """Frequencies and phases, for a blend of Gaussian kernels so that no width need be chosen."""
    draws = _uniform(seed, count * (2 * columns + 2)).reshape(count, 2 * columns + 2).T
    radii, angles = draws[2 : 2 + columns], draws[2 + columns :]
    normal = np.sqrt(-2 * np.log(radii)) * np.cos(2 * np.pi * angles)  # Box and Muller's.
    speeds = _SLOWEST * (_FASTEST / _SLOWEST) ** draws[0]
    return normal * speeds / max(columns, 1) ** 0.5, 2 * np.pi * draws[1]


def _uniform(seed: int, count: int) -> Vector:
    """SplitMix64, in (0, 1). NumPy's own streams may change from one version to the next."""
    bits = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
