"""A column that is on another scale here than on most other devices.

Sites differ, so a difference is not enough. It must have the mark of a change of units, the other
devices must agree among themselves, and the label must not have moved along with the column.

A factor below 6 is not noticed, and nor is °F where it stays below 50. A factor below 50, or an
offset, is taken as real if the label moves with it. Of two devices, both are named.
"""

import math
from dataclasses import dataclass

import numpy as np

from sccd_edge.checks.column import Column, names_temperature, slope
from sccd_edge.checks.fahrenheit import DEGREE_F, ZERO_F, Moments
from sccd_edge.checks.sampling import quantile
from sccd_edge.checks.suspicion import Suspicion, leave_out, reading
from sccd_edge.checks.votes import Others, Question, within_range
from sccd_edge.wording import figure

_FEW_READINGS, _ENOUGH_READINGS, _MANY_READINGS = 10, 20, 50
_FACTOR, _SURE_FACTOR = 6.0, 50.0
_OFFSET = 15.0  # Standard deviations.
_OFFSET_FACTOR = 2.5  # A smaller change may be real, as of air pressure with altitude.
_AGREEMENT = 3.0  # The gap to the others, in their own typical gaps.
_CROSSINGS = 6  # Of the median. With fewer, the rows may not yet show the column's range.
_WARMEST_C, _TOLERANCE_C = 50.0, 10.0
_TEMPERATURES = {"°F": (ZERO_F, DEGREE_F, "(°F − 32) / 1.8"), "kelvin": (273.15, 1.0, "K − 273.15")}


@dataclass(frozen=True)
class Scale:
    """Of the sizes of a column's readings, zeros apart."""

    low: float
    high: float
    least: float
    peak: float
    count: int
    is_settled: bool
    has_zeros: bool
    slope: float  # The label's size on the column's, or 0.
    is_label: bool
    is_temperature: bool
    is_like_label: bool  # Whether both are temperatures, which one setting changes together.
    example: str
    cure: str
    moments: Moments | None

    @property
    def is_narrow(self) -> bool:
        return self.high < 2 * self.low

    @classmethod
    def of(cls, column: Column) -> "Scale | None":
        is_used = column.sample != 0
        sizes = np.abs(column.sample[is_used])
        if not len(sizes):
            return None
        low, high = quantile(sizes, 0.1), quantile(sizes, 0.9)
        first = reading(column, int((column.values != 0).argmax()))
        is_above = sizes > quantile(sizes, 0.5)
        crossings = np.count_nonzero(is_above[1:] != is_above[:-1])
        return cls(
            within_range(low),
            within_range(high),
            float(sizes.min()),
            float(max(-column.distinct[0], column.distinct[-1])),
            len(sizes) if len(column.distinct) > _FEW_READINGS // 2 else 0,
            bool(crossings >= _CROSSINGS),
            not is_used.all(),
            slope(sizes, np.abs(column.labels[is_used])) if column.has_witness else 0.0,
            column.is_label,
            column.is_temperature,
            column.is_temperature and names_temperature(column.rows.label or ""),
            f"{first}, and mostly {figure(low)} to {figure(high)} in size",
            leave_out(column),
            Moments.of(column),
        )


@dataclass(frozen=True)
class Comparison:
    """This device's scale beside the middle one of the others'."""

    own: Scale
    lows: list[float]
    highs: list[float]
    others: Others

    @classmethod
    def of(cls, own: Scale | None, others: Others) -> "Comparison | None":
        lows, highs = others.sizes(Question.LOW), others.sizes(Question.HIGH)
        return cls(own, lows, highs, others) if own and lows and highs else None

    @property
    def low(self) -> float:
        return min(_middle(self.lows, self.own.low), self.high)

    @property
    def high(self) -> float:
        return _middle(self.highs, self.own.high)

    def explains(self, label: "Comparison") -> bool:
        """Whether the label differs from the others' as this column would have it."""
        gap = label.own.high - label.high
        expected = self.own.slope * (self.own.high - self.high)
        return abs(gap) > label.high / 4 and 1 / 3 < expected / gap < 3

    def suspicion(self, is_explained: bool) -> Suspicion | None:
        own = self.own
        if own.count < _FEW_READINGS or not self._others_agree():
            return None
        fix = "Convert it in this device's file"
        if (unit := self._temperature()) and (own.is_like_label or not is_explained):
            whose = "this device" if own.high > self.high else "the others"
            fix = f"It looks like {unit} on {whose}: convert it, as °C = {_TEMPERATURES[unit][2]}"
        elif not self._is_far_off() and (is_explained or not self._is_odd()):
            return None
        theirs = "the only other device" if len(self.lows) == 1 else "most other devices"
        message = (
            f"{own.example}, but roughly {_roughly(self.low)} to {_roughly(self.high)} on "
            f"{theirs}. {fix}. Until then take the device out of nodes, or {own.cure}"
        )
        return Suspicion("other_scale", message)

    def _is_far_off(self) -> bool:
        """By a factor such as 100 or 1,000. A quiet spell, such as dawn, can come near that."""
        own = self.own
        if own.is_narrow:
            return self._factor() >= _SURE_FACTOR
        if own.has_zeros and len(self.lows) == 1:
            return False
        is_plain = own.count >= _ENOUGH_READINGS and not own.has_zeros and own.high > self.high
        return own.is_settled and self._factor() >= _SURE_FACTOR * (1 if is_plain else 5)

    def _is_odd(self) -> bool:
        """By a factor such as 10, or by an offset."""
        own = self.own
        if own.count < _ENOUGH_READINGS or not own.is_settled:
            return False
        is_plain = own.is_narrow or (own.high > self.high and not own.has_zeros)
        noise = (own.high / own.low) ** (3 / math.sqrt(own.count))  # In a range from few rows.
        is_scaled = is_plain and len(self.lows) > 1 and self._factor() >= _FACTOR * noise
        return is_scaled or self._is_offset()

    def _factor(self) -> float:
        """By which both ends of the range are larger, or both smaller."""
        own = self.own
        ends = own.low / self.low, own.high / self.high
        lows, highs = np.array(self.lows), np.array(self.highs)
        if min(ends) > 1:
            spans = (highs > own.high / 2).sum() > (lows > own.low / 4).sum()
        else:
            spans = (lows < own.low * 2).sum() > (highs < own.high * 4).sum()
        if own.is_narrow and own.least < 2 * self.high and own.peak > self.low / 2:
            spans = True
        # A device that has both sizes shows them to be two states of one thing, such as standby.
        return 1.0 if spans else max(min(ends), 1 / max(ends))

    def _is_offset(self) -> bool:
        own = self.own
        if own.is_label or own.count < _MANY_READINGS or self._factor() == 1:
            return False  # Sites have their own levels of the label, as problem.personal allows.
        gap = max(own.low - self.high, self.low - own.high)
        # Loads that switch come in all sizes, and one other device is little to go by.
        least = _FACTOR if own.has_zeros or len(self.lows) == 1 else _OFFSET_FACTOR
        is_apart = max(own.low / self.high, self.high / own.high) > least
        spread = (own.high - own.low) / 2.56
        return is_apart and gap > max(_OFFSET * spread, 2 * (self.high - self.low))

    def _temperature(self) -> str | None:
        own = self.own
        if own.moments and own.count >= _ENOUGH_READINGS and own.is_settled:
            return "°F" if own.moments.converts_to(self.others, len(self.lows)) else None
        cooler, warmer = sorted([self.own.high, self.high])
        if not self.own.is_temperature or not cooler < _WARMEST_C < warmer or warmer < 2 * cooler:
            return None
        for unit, (zero, degree, _) in _TEMPERATURES.items():
            rounding = 0.19 * self.high / (degree if self.high == warmer else 1)
            if abs((warmer - zero) / degree - cooler) < _TOLERANCE_C + rounding:
                return unit
        return None

    def _others_agree(self) -> bool:
        """Whether most of them are far nearer to each other than to this device."""
        gaps = sorted(abs(math.log(high / self.high)) for high in self.highs)
        gap = abs(math.log(self.own.high / self.high))
        return gaps[len(gaps) // 2] * _AGREEMENT <= gap


def _roughly(size: float) -> str:
    return figure(float(f"{size:.2g}"))


def _middle(sizes: list[float], own: float) -> float:
    """Of two in the middle, the nearer: so of three devices only the odd one finds itself far."""
    middle = sizes[(len(sizes) - 1) // 2], sizes[len(sizes) // 2]
    return min(middle, key=lambda size: abs(math.log(size) - math.log(own)))
