"""One sensor's readings, and which of them stands at the end of each interval.

`unavailable` and `unknown` end a value. Otherwise, how long it holds depends on the sensor:

- If three gaps in four are within a quarter of the median, the sensor is steady. Its value holds
  for one such gap, so a lost reading is missing.
- If it reports on change, and has two states or at most ten readings, its value holds until it
  reports again.
- Any other value holds for five times the gap that nine in ten of its gaps stay under.
"""

import math
import re
from array import array

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import NO_STATE
from sccd_edge.data.grid import Cells

NO_VALUE = 0  # The code of an empty cell.

_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]+)?(?:e-?[0-9]+)?")
_FEW_GAPS = 10
_STALE_GAPS = 5  # Times the gap that nine in ten of a sensor's stay under.


class Values:
    """A code for each distinct text, so that a reading is small and is parsed only once."""

    def __init__(self, reads_points: bool) -> None:
        self._reads_points = reads_points
        self._codes = dict.fromkeys(("", *NO_STATE), NO_VALUE)
        self._texts = [""]
        self._numbers = array("d", [math.nan])  # Infinite for all but plain numbers.

    def code(self, text: str) -> int:
        code = self._codes.setdefault(text, len(self._texts))
        if code == len(self._texts):
            is_plain = self._reads_points and _PLAIN_NUMBER.fullmatch(text)
            self._texts.append(text)
            self._numbers.append(float(text) if is_plain else math.inf)
        return code

    def cells(self, codes: NDArray[np.int32]) -> Cells:
        numbers = np.frombuffer(self._numbers)[codes]
        return (
            [self._texts[code] for code in codes.tolist()] if np.isinf(numbers).any() else numbers
        )


class Series:
    def __init__(self, seconds: Vector, codes: NDArray[np.int32], every_s: float) -> None:
        if (seconds[1:] < seconds[:-1]).any():
            order = seconds.argsort(kind="stable")
            seconds, codes = seconds[order], codes[order]
        slots = np.floor(seconds / every_s)
        is_last = np.diff(slots, append=math.inf) > 0
        self.slots, self._codes = slots[is_last], codes[is_last]
        gaps = np.diff(seconds)
        gaps = gaps[gaps > 0]
        usual = float(np.median(gaps)) if len(gaps) > 1 else math.nan
        self.is_periodic = bool(4 * np.sum(abs(gaps - usual) <= usual / 4) >= max(1, 3 * len(gaps)))
        present = codes[codes != NO_VALUE]
        if self.is_periodic:  # Its silence means that a reading was lost.
            self._life = float(max(1, round(usual / every_s)))
        elif len(gaps) < _FEW_GAPS or not present.size or _has_two_states(present):
            self._life = math.inf  # A door may stay shut for any time.
        else:  # Its silence means no change, until the sensor is more likely dead.
            self._life = max(1.0, _STALE_GAPS * float(np.quantile(gaps, 0.9)) / every_s)

    def at(self, slots: Vector) -> NDArray[np.int32]:
        """`slots` are in order, and there is at least one."""
        if not self.slots.size:
            return np.full(len(slots), NO_VALUE, np.int32)
        first = int(self.slots.searchsorted(slots[0]))
        near = slice(first, first + len(slots))
        if np.array_equal(self.slots[near], slots):  # It has a reading in each of them.
            return self._codes[near]
        end = int(self.slots.searchsorted(slots[-1], "right"))
        latest = first + self.slots[first:end].searchsorted(slots, "right") - 1
        is_fresh = (latest >= 0) & (slots - self.slots[latest] < self._life)
        return np.where(is_fresh, self._codes[latest], NO_VALUE).astype(np.int32)


def _has_two_states(codes: NDArray[np.int32]) -> bool:
    return bool(((codes == codes.min()) | (codes == codes.max())).all())
