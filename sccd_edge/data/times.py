"""Tell a column of timestamps from its first cells, and read it.

A timestamp is a feature only if `problem.expand` is "auto" or lists time. If time is listed and no
feature is a timestamp, the file's one column of timestamps is added. "auto" only warns that it is
unused, as it could cost rows or be absent on another device.

Numbers count if the column's name has a word such as time, date or epoch. They may be
`20240131140500`, or seconds to nanoseconds since 1970 in UTC that start between 2001 and 2096. A
spreadsheet's serial date stays a plain number.

`01/02/2024` needs another date in its column, such as `13/02/2024`, to show whether the day comes
first. Without one it is an error, but `predict` warns and uses the training file's order.
"""

import math
import re

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import Missing, is_number, to_number
from sccd_edge.data.grid import Column, Grid
from sccd_edge.data.numerals import NumberReader
from sccd_edge.data.timestamps import DAY_FIRST, DAY_S, MONTH_FIRST, readings
from sccd_edge.errors import InputError

CLOCK_NAMES = {"timestamp", "datetime", "date"}
EPOCH_NAMES = CLOCK_NAMES | {"time", "ts", "epoch", "unix", "unixtime"}

_ZONES = {"utc", "local"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SAMPLE_CELLS = 25
_RECENT_S = (1e9, 4e9)  # The years 2001 to 2096.
_TICKS_A_SECOND = (1.0, 1e3, 1e6, 1e9)
_FIX = "Write the column's dates year first, as in 2024-01-31 14:05"


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def names_timestamps(name: str) -> bool:
    """All there is to go by in a file with no rows. "run time" is more likely a duration."""
    words = set(words_of(name))
    return bool(words & CLOCK_NAMES or (words & EPOCH_NAMES and words <= EPOCH_NAMES | _ZONES))


def holds_timestamps(column: Column, missing: Missing) -> bool:
    name = column.grid.names[column.index]
    if isinstance(column.cells, np.ndarray) and not EPOCH_NAMES.intersection(words_of(name)):
        return False  # Spares turning its numbers into text.
    return are_timestamps(name, _sample(column, missing))


def are_timestamps(name: str, first_values: list[str]) -> bool:
    """Numbers count only under a name that says so. A stray word is for the reader to point out."""
    words, sample = words_of(name), first_values[:_SAMPLE_CELLS]
    if not sample:
        return bool(CLOCK_NAMES.intersection(words))
    if 2 * sum(map(is_number, sample)) > len(sample) and not EPOCH_NAMES.intersection(words):
        return False
    return bool(_ticks(sample)) or 2 * sum(bool(readings(text)) for text in sample) > len(sample)


def _sample(column: Column, missing: Missing) -> list[str]:
    present = (text for text in column.texts() if not _is_gap(text, missing))
    return [text for text, _ in zip(present, range(_SAMPLE_CELLS), strict=False)]


def _is_gap(text: str, missing: Missing) -> bool:
    return text == "NaT" or missing.among_numbers(text)


def _ticks(sample: list[str]) -> float | None:
    """How many of them make a second, if these numbers count from 1970 to about now."""
    if all(map(readings, sample)):  # 2024013114 is an hour in 2024.
        return None
    numbers = sorted(to_number(text) or to_number(text, ",") or 0.0 for text in sample)
    middle, (low, high) = numbers[len(numbers) // 2], _RECENT_S
    return next((ticks for ticks in _TICKS_A_SECOND if low <= middle / ticks < high), None)


class TimeReader:
    """01/02/2024 is taken day first until the column shows otherwise. It must show which."""

    def __init__(
        self,
        missing: Missing,
        numbers: NumberReader,
        takes_seconds: bool = False,
        usual_order: str | None = None,
    ) -> None:
        """With `takes_seconds`, numbers that are no dates count seconds from any start.

        `usual_order` holds, with a warning, for a column that does not show its own.
        """
        self._usual_order = usual_order
        self._grid: Grid | None = None
        self._takes_seconds = takes_seconds
        self._settled = 0  # How many values `finish` has corrected.
        self._missing = missing
        self._numbers = numbers
        self._ticks: float | None = None
        self._orders: set[str] = set()  # The ways to read all its dates so far.
        self._doubt: InputError | None = None
        self._shifts: dict[float, float] = {}  # From a day, to what it is with the month first.

    def read(self, column: Column) -> Vector:
        """Seconds, with NaN where a value is missing."""
        self._grid = column.grid
        if not (self._ticks or self._orders) and (sample := _sample(column, self._missing)):
            self._ticks = _ticks(sample)
            are_plain = 2 * sum(is_number(text) and not readings(text) for text in sample)
            if self._takes_seconds and not self._ticks and are_plain > len(sample):
                self._ticks = 1.0
        if self._ticks:
            return self._numbers.read(column) / self._ticks
        texts = column.texts()
        seconds = (self._seconds(column, row, text) for row, text in enumerate(texts))
        return np.fromiter(seconds, np.float64, len(texts))

    def finish(self, seconds: Vector) -> None:
        """Corrects in place what `read` gave, or any part of it. More may follow."""
        if self._grid is None:
            return
        if self._doubt and len(self._orders) > 1:
            if self._usual_order is None:
                raise self._doubt
            self._orders = {self._usual_order}
            self._grid.warnings.append(
                f"{self._grid.path}: its dates may have the day or the month first. They are read "
                f"{self._usual_order}, as in the rows that the model was fitted on."
            )
        if len(self._orders) == 1:
            self._grid.date_orders |= self._orders & {DAY_FIRST, MONTH_FIRST}
        seconds, self._settled = seconds[self._settled :], len(seconds)
        if self._orders == {MONTH_FIRST}:
            days = np.floor(seconds / DAY_S)
            for day, shift in self._shifts.items():
                seconds[days == day] += shift

    def _seconds(self, column: Column, row: int, text: str) -> float:
        found = readings(text)
        if not found or text in self._missing.as_nan:
            if _is_gap(text, self._missing):
                return math.nan
            return column.refuse(
                row, f"is not a timestamp. {_FIX}, or add it to problem.missing to drop the row."
            )
        if not (orders := found.keys() & (self._orders or found)):
            complaint = f"orders day, month and year unlike the dates above. {_FIX}."
            return column.object_to(row, complaint)
        self._orders = orders
        if len(found) == 1:
            return next(iter(found.values()))
        if shift := found[MONTH_FIRST] - found[DAY_FIRST]:
            self._shifts[found[DAY_FIRST] // DAY_S] = shift
            self._doubt = self._doubt or column.error(
                row, f"may have the day or the month first, and no other date shows which. {_FIX}."
            )
        return found[DAY_FIRST]
