"""What the text in one cell means: a number, a label or nothing."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from sccd_edge.arrays import Vector

_USUALLY_MISSING = ("", "?", "NA", "N/A", "#N/A", "NaN", "NULL")


def to_number(text: str) -> float | None:
    # Python would read an id such as 2024_01 as 202401.
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        return None


def canonical(text: str) -> str:
    """One spelling for a value: 1, 1.0 and +1 are all "1", and " Yes" is "yes"."""
    number = to_number(text)
    if number is None:
        return text.strip().casefold()
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)


class BadCellError(Exception):
    """A cell cannot be used. Whoever knows the file and line turns this into an `InputError`."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(complaint)
        self.row = row


class CellReader:
    def __init__(self, missing: Iterable[str] = ()) -> None:
        spellings = (*_USUALLY_MISSING, *missing)
        self._missing = {canonical(text) for text in spellings}
        self._as_nan = dict.fromkeys((*spellings, *self._missing), "nan")
        self._missing_numbers = [
            number for text in self._missing - {"nan"} if (number := to_number(text)) is not None
        ]

    def is_missing(self, text: str) -> bool:
        return canonical(text) in self._missing

    def is_word(self, text: str) -> bool:
        return to_number(text) is None and not self.is_missing(text)

    def numbers(self, cells: Sequence[str]) -> Vector:
        """A column of finite numbers, with NaN where a value is missing."""
        values = self._plain_numbers(cells)
        if values is None:
            values = np.array([self._number(row, text) for row, text in enumerate(cells)])
        for number in self._missing_numbers:
            values[values == number] = math.nan
        infinite = np.isinf(values)
        if infinite.any():
            raise BadCellError(
                int(infinite.argmax()),
                "is not a finite number. Correct it, or add it to problem.missing to drop the row.",
            )
        return values

    def _plain_numbers(self, cells: Sequence[str]) -> Vector | None:
        """The usual case, with no Python code run for each cell."""
        if "_" in "".join(cells):
            return None
        try:
            numbers = map(float, map(self._as_nan.get, cells, cells))
            return np.fromiter(numbers, np.float64, len(cells))
        except ValueError:
            return None

    def _number(self, row: int, text: str) -> float:
        number = to_number(text)
        if number is not None:
            return number
        if self.is_missing(text):
            return math.nan
        raise BadCellError(
            row,
            "is not a number. Correct it, add it to problem.missing if it means no value, "
            "or choose other columns with problem.features and problem.label.",
        )
