"""Read one file's columns of numbers, learning its decimal mark from them.

- `2.5`, `2,5` and `2,5E+01` are fractions, and settle the file's mark. A file may not mix the two
  marks, and only the columns in use count.
- `1,234.5`, `1.234,5`, `1 234,5` and `1'234.5` have grouped thousands.
- `1,234` is a fraction if other cells have decimal commas, and 1234 after a cell such as `1,234.5`.
  Otherwise it needs `problem.decimal`. In a file with semicolons or decimal commas, the same holds
  for `1.234` with the marks swapped.
- `true` and `false` are 1 and 0.
- `(3)`, `3-`, `inf` and other text are not numbers.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import Missing, canonical, to_number
from sccd_edge.data.grid import Column
from sccd_edge.data.timestamps import readings as time_readings
from sccd_edge.data.units import split_unit
from sccd_edge.errors import InputError

_TRUTH = {"true": 1.0, "false": 0.0}
_MARK_NAMES = {".": "point", ",": "comma"}


class _UnreadableError(Exception):
    """The complaint about a cell."""


class _OtherUnitError(_UnreadableError):
    pass


class NumberReader:
    """1,234 may be a fraction or over a thousand. It is a fraction until the file shows otherwise,
    and an error if the file does so, or never settles the matter."""

    def __init__(self, missing: Missing, mark: str | None, delimiter: str | None) -> None:
        self._missing = missing
        self._mark = mark
        self._is_declared = self._groups_thousands = mark is not None
        # Semicolons come from the countries that write 1.234 for a whole number.
        self._trusts_points = delimiter != ";"
        self._doubts: dict[str, InputError] = {}  # The first doubtful cell, by the mark in it.
        self.units: dict[int, str] = {}  # By column, where its cells have one.
        self.bare: set[int] = set()  # The columns in which a number other than 0 has none.
        self._suffixes: dict[int, str] = {}  # Each unit as it is written.

    def read(self, column: Column) -> Vector:
        """Finite numbers, with NaN where a value is missing."""
        cells = column.cells
        if isinstance(cells, np.ndarray):
            exact, values = cells, cells.astype(np.float64)
            self._note_bare(column, values)
        else:
            exact = values = self._from_text(column, cells)
        for number in self._missing.numbers:
            values[exact == number] = math.nan
        for row in np.flatnonzero(np.isinf(values)).tolist():
            values[row] = column.refuse(
                row,
                "is not a finite number. Correct it, or add it to problem.missing to drop the row.",
            )
        return values

    def finish(self) -> None:
        if self._doubts and self._mark is None:
            raise next(iter(self._doubts.values()))

    def _from_text(self, column: Column, cells: Sequence[str]) -> Vector:
        suffix = self._suffixes.get(column.index, "")
        if suffix and all(map(str.endswith, cells, repeat(suffix))):
            values = self._plain_numbers(list(map(str.removesuffix, cells, repeat(suffix))))
        elif (values := self._plain_numbers(cells)) is not None:
            self._note_bare(column, values)
        if values is not None:
            return values
        known: dict[str, float] = {}
        for row, text in enumerate(cells):
            if text not in known:
                try:
                    known[text] = self._quantity(column, row, text)
                except _OtherUnitError as complaint:
                    column.object_to(row, str(complaint))
                except _UnreadableError as complaint:
                    column.refuse(row, str(complaint))
        return np.array([known.get(text, math.nan) for text in cells])

    def _note_bare(self, column: Column, values: Vector) -> None:
        if column.index not in self.bare and (abs(values) > 0).any():
            self.bare.add(column.index)

    def _quantity(self, column: Column, row: int, text: str) -> float:
        if (parts := split_unit(text)) is None:
            value = self._number(column, row, text)
            if abs(value) > 0:
                self.bare.add(column.index)
            return value
        number, unit = parts
        if self.units.setdefault(column.index, unit) != unit:
            raise _OtherUnitError(
                f"is in {unit}, but earlier numbers are in {self.units[column.index]}. "
                "Write the whole column in one unit."
            )
        self._suffixes[column.index] = text.partition(number)[2]
        return self._number(column, row, number)

    def _plain_numbers(self, cells: Sequence[str]) -> Vector | None:
        """The usual case, with no Python code run for each cell."""
        joined = "".join(cells)
        if "_" in joined or (self._mark != "." and "." in joined):
            return None
        if self._mark == ",":
            cells = list(map(str.replace, cells, repeat(","), repeat(".")))
        for texts in (cells, map(self._missing.as_nan.get, cells, cells)):
            with suppress(ValueError):
                return np.fromiter(map(float, texts), np.float64, len(cells))
        return None

    def _number(self, column: Column, row: int, text: str) -> float:
        if self._missing.among_numbers(text):
            return math.nan
        readings = {mark: value for mark in ".," if (value := to_number(text, mark)) is not None}
        if not readings:
            return self._word(text)
        if len(readings) == 1:
            ((mark, value),) = readings.items()
            self._learn(column, row, mark)
            self._groups_thousands |= _other(mark) in text
            return value
        if readings["."] == readings[","]:
            return readings["."]
        written = "." if "." in text else ","
        if self._mark is None and written == "." and self._trusts_points:
            self._learn(column, row, written)
        if self._mark is not None and (self._mark == written or self._groups_thousands):
            return readings[self._mark]
        if written not in self._doubts:
            self._doubts[written] = column.error(
                row,
                f"may mean {readings[written]:g} or {readings[_other(written)]:g}. Set "
                f'problem.decimal to "{written}" for the first, or "{_other(written)}" for the '
                "second.",
            )
        if self._mark is not None:
            raise self._doubts[written]
        return readings[written]

    def _word(self, text: str) -> float:
        if canonical(text) in _TRUTH:
            return _TRUTH[canonical(text)]
        hint = ' For the hour and weekday of timestamps, set problem.expand to ["time"].'
        raise _UnreadableError(
            "is not a number. Correct it, add it to problem.missing if it means no value, list "
            'the column\'s levels in problem.categorical or give "auto" there, or choose other '
            "columns with problem.features and problem.label." + hint * bool(time_readings(text))
        )

    def _learn(self, column: Column, row: int, mark: str) -> None:
        if self._mark == _other(mark):
            reason = "problem.decimal asks for" if self._is_declared else "earlier numbers have"
            raise column.error(
                row,
                f"needs a decimal {_MARK_NAMES[mark]}, but {reason} a {_MARK_NAMES[self._mark]}. "
                "Write all numbers alike, and name their mark in problem.decimal.",
            )
        if _other(mark) in self._doubts:
            raise self._doubts[_other(mark)]
        self._mark = mark


def _other(mark: str) -> str:
    return "," if mark == "." else "."
