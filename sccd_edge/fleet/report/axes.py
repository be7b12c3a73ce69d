"""Axes that end on round numbers."""

import math
from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Vector

_MOST_STEPS = 6
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axis:
    """On a logarithmic axis, `low` and `high` are exponents."""

    low: float
    high: float
    ticks: dict[float, str]  # Labels, by how far along they are.
    is_logarithmic: bool = False

    def shares(self, values: Vector) -> Vector:
        """How far along each value is, from 0 to 1. Zero is at the foot of a logarithmic axis."""
        if self.is_logarithmic:
            values = np.log10(np.maximum(values, np.finfo(float).smallest_subnormal))
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)


def counting_axis(values: Vector) -> Axis:
    """From zero, in whole steps."""
    most = min(max(float(values.max()), 1.0), 1e100)
    power = 10 ** math.floor(math.log10(max(most / _MOST_STEPS, 1)))
    step = next(power * size for size in (1, 2, 5, 10) if most <= power * size * _MOST_STEPS)
    ticks = [step * count for count in range(math.ceil(most / step) + 1)]
    return Axis(0, float(ticks[-1]), {tick / ticks[-1]: _short(tick) for tick in ticks})


def linear_axis(values: Vector) -> Axis:
    """Just wide enough for the values, with ticks at the round numbers among them."""
    low, high = (float(np.clip(end, -1e100, 1e100)) for end in (values.min(), values.max()))
    margin = max(0.04 * (high - low), 1e-9 * abs(high), 1e-100) if high > low else abs(low) or 1.0
    low, high = low - margin, high + margin
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_STEPS))
    step = next(
        power * size for size in (1, 2, 5, 10, 20) if high - low <= power * size * _MOST_STEPS
    )
    ticks = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(low, high, {(tick - low) / (high - low): f"{tick:.10g}" for tick in ticks})


def logarithmic_axis(values: Vector) -> Axis:
    positive = values[values > 0]
    exponents = np.log10(positive) if len(positive) else np.zeros(1)
    high = math.ceil(exponents.max())
    low = min(math.floor(exponents.min()) - int(len(positive) < len(values)), high - 1)
    step = math.ceil((high - low) / _MOST_STEPS)
    ticks = {
        (tick - low) / (high - low): "10" + str(tick).translate(_SUPERSCRIPTS) if tick else "1"
        for tick in range(low, high + 1)
        if tick % step == 0
    }
    return Axis(low, high, ticks, is_logarithmic=True)


def _short(count: int) -> str:
    for scale, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= scale:
            return f"{count / scale:g}{suffix}"
    return str(count)
