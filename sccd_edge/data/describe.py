"""What a file's columns hold, for choosing a problem to fit to it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sccd_edge.data.cells import Missing, canonical, is_number
from sccd_edge.data.formats import open_grid
from sccd_edge.data.grid import Column
from sccd_edge.data.numerals import NumberReader
from sccd_edge.data.units import split_unit
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_CLASSES
from sccd_edge.topology.model import ProblemSpec


@dataclass(frozen=True)
class ColumnDescription:
    number: int  # As problem.label and problem.features count: from 1, or by LIBSVM index.
    name: str | None  # None without a header, and for a column that the header leaves unnamed.
    numeric: bool  # Whether every value that is present is a number.
    missing: int
    distinct: tuple[str, ...] | None  # Canonical and sorted; None if over MAX_CLASSES.
    counts: tuple[int, ...] = ()  # The rows that have each of those.


@dataclass(frozen=True)
class FileDescription:
    names: tuple[str, ...] | None  # One a column, empty where unnamed; None without a header.
    columns: tuple[ColumnDescription, ...]
    rows: int
    warnings: tuple[str, ...] = ()


def describe_file(path: Path, problem: ProblemSpec = ProblemSpec()) -> FileDescription:  # noqa: B008
    missing, rows = Missing(problem.missing), 0
    with open_grid(path, problem) as grid:
        tallies = [_Tally(missing, problem.decimal) for _ in grid.names]
        for block in grid.blocks:
            rows += len(block.lines)
            for index, tally in enumerate(tallies):
                tally.add(grid.column(block, index))
    names = grid.names if grid.has_header else None
    columns = tuple(
        tally.description(index + grid.first_number, (names and names[index]) or None)
        for index, tally in enumerate(tallies)
    )
    return FileDescription(names, columns, rows, tuple(grid.warnings))


class _Tally:
    def __init__(self, missing: Missing, decimal: str | None) -> None:
        self._missing = missing
        self._numbers = NumberReader(missing, decimal, None)
        self._is_numeric = True
        self._unit: str | None = None
        self._gaps = 0
        self._values: Counter[str] = Counter()  # Stops growing once there are too many to list.
        self._no_numbers: Counter[str] = Counter()  # Gaps if the rest are numbers; else values.

    def add(self, column: Column) -> None:
        is_full = len(self._values) > MAX_CLASSES
        if is_full and self._is_numeric:
            try:
                self._gaps += int(np.isnan(self._numbers.read(column)).sum())
                return
            except InputError:
                pass
        for text, count in Counter(column.texts()).items():
            if self._missing.anywhere(text):
                self._gaps += count
            elif self._missing.among_numbers(text):
                self._no_numbers[canonical(text)] += count
            elif self._is_numeric or not is_full:
                number = self._without_unit(text)
                self._is_numeric = self._is_numeric and is_number(number)
                self._values[canonical(number)] += count

    def _without_unit(self, text: str) -> str:
        """A column of numbers has one unit at most."""
        number, unit = split_unit(text) or (text, None)
        self._unit = self._unit or unit
        return number if unit == self._unit else text

    def description(self, number: int, name: str | None) -> ColumnDescription:
        is_numeric = self._is_numeric and bool(self._values or not self._no_numbers)
        gaps = self._gaps + is_numeric * self._no_numbers.total()
        values = self._values if is_numeric else self._values + self._no_numbers
        distinct = tuple(sorted(values)) if len(values) <= MAX_CLASSES else None
        counts = tuple(values[text] for text in distinct or ())
        return ColumnDescription(number, name, is_numeric, gaps, distinct, counts)
