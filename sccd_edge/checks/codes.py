"""The numbers that sensors and loggers write in place of a reading."""

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.checks.sampling import distinct_values, quantile, sample_of
from sccd_edge.checks.tails import tail_chance

# The DS18B20's in °C and °F, Campbell's, absolute zero, and the ends of a byte.
_NAMED = (-127, 85, -196.6, 185, -6999, 6999, -7999, 7999, -200, -273.15, -128, 127, 255)
_NINES = (10**digits - 1 for digits in range(3, 10))
_INTEGER_ENDS = (end for bits in (15, 16, 31, 32) for end in (2**bits - 1, 2**bits))
_SIZES = [digits / shift for digits in (*_NINES, *_INTEGER_ENDS) for shift in (1, 10, 100)]
_CODES = frozenset([*_NAMED, 99, -99, *_SIZES, *(-size for size in _SIZES)])
_HUGE = 1e20  # Instruments write 9.9e37, and climate files 1e20.
_ORDINARY = (-99, 999)  # A code between these may well be a reading.
_APART = 2.0  # A code lies so many times as far from the median as any reading.
_UNLIKELY = 0.01
_FEW_READINGS = 4


def find_codes(values: Vector) -> tuple[float, ...]:
    """The unmistakable error codes in a column, sorted. NaN is passed over."""
    values = values[np.isfinite(values)]
    return codes_among(values, distinct_values(values))


def codes_among(values: Vector, distinct: Vector) -> tuple[float, ...]:
    """A code is a well-known number that stands clear of all the readings."""
    first, last = 0, len(distinct)
    while first < last and _is_known(distinct[first]):
        first += 1
    while first < last and _is_known(distinct[last - 1]):
        last -= 1
    readings = distinct[first:last]
    if not _FEW_READINGS <= len(readings) < len(distinct):
        return ()
    sample = sample_of(values)
    inside = sample[(sample >= readings[0]) & (sample <= readings[-1])]
    centre = quantile(inside if len(inside) else readings, 0.5)
    distances = np.sort(np.abs(readings - centre))

    def is_code(value: float) -> bool:
        distance = abs(value - centre)
        if distance < max(_APART * distances[-1], abs(value) / 4):  # 999 hPa is only weather.
            return bool(value <= _ORDINARY[0] and readings[0] >= 0)
        if not is_ordinary(value) or np.count_nonzero(values == value) > 1:
            return True
        return tail_chance(distances, distance) < _UNLIKELY

    ends = [*distinct[:first][-8:].tolist(), *distinct[last:][:8].tolist()]
    return tuple(filter(is_code, ends))


def is_ordinary(code: float) -> bool:
    """Whether another column might hold it as a true reading."""
    return _ORDINARY[0] < code < _ORDINARY[1]


def _is_known(value: float) -> bool:
    return abs(value) >= _HUGE or float(f"{value:.7g}") in _CODES or value in _CODES
