"""Tell a damaged line from a column of text, by how many of the column's cells cannot be read."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sccd_edge.arrays import Mask
from sccd_edge.data.damage import CUT_SHORT, FEW_LINES
from sccd_edge.data.grid import Block, Column, Grid
from sccd_edge.errors import InputError

_MOST_UNREADABLE = 0.2  # Of one column's cells.
_ENOUGH_ROWS = 1_000  # To give up on a column that has nothing readable.


class Screen:
    """Hands out a block's columns, and then says which of its rows their readers refused."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._columns: list[Column] = []
        self._objections: list[tuple[Column, int, str]] = []
        self._rows = 0
        self._counts: Counter[int] = Counter()
        self._errors: dict[int, InputError] = {}

    def column(self, block: Block, index: int) -> Column:
        column = self._grid.column(block, index)
        if self._grid.damage is None:
            return column
        column = replace(column, refused={})
        if index == block.cut_column:
            column.refuse(len(block.lines) - 1, CUT_SHORT)
        self._columns.append(column)
        return column

    def object_later(self, column: Column, texts: set[str], complaint: str) -> None:
        """To these cells, unless their lines turn out to be damaged anyway."""
        rows = (row for row, text in enumerate(column.texts()) if text in texts)
        self._objections += [(column, row, complaint) for row in rows]
        if column.refused is None:
            self._object(set())

    def intact(self, block: Block) -> Mask:
        """Call it once for each block, when its columns have been read."""
        self._object({row for column in self._columns for row in column.refused or ()})
        columns, self._columns = self._columns, []
        intact = np.ones(len(block.lines), np.bool_)
        self._rows += len(intact)
        by_row: dict[int, list[tuple[Column, str]]] = {}
        for column in columns:
            for row, complaint in (column.refused or {}).items():
                by_row.setdefault(row, []).append((column, complaint))
        for row, refusals in sorted(by_row.items()):
            intact[row] = False
            self._note(row, refusals, is_whole_line=len(refusals) == len(columns))
        if self._rows >= _ENOUGH_ROWS and self._rows in self._counts.values():
            self.finish()
        return intact

    def finish(self) -> None:
        if (damage := self._grid.damage) is None:
            return
        allowed = max(_MOST_UNREADABLE * self._rows, (FEW_LINES - 1) * damage.growing)
        for index, error in self._errors.items():
            if self._counts[index] > allowed:
                raise error
        damage.check()

    def _object(self, damaged: set[int]) -> None:
        objections, self._objections = self._objections, []
        for column, row, complaint in objections:
            (column.refuse if row in damaged else column.object_to)(row, complaint)

    def _note(self, row: int, refusals: list[tuple[Column, str]], is_whole_line: bool) -> None:
        for column, complaint in refusals:
            if not is_whole_line and complaint != CUT_SHORT:
                self._counts[column.index] += 1
                if column.index not in self._errors:
                    self._errors[column.index] = column.error(row, complaint)
        if damage := self._grid.damage:
            column, complaint = refusals[0]
            damage.intact -= 1
            message = str(column.error(row, complaint))
            damage.add(column.path, column.lines[row], message, self._grid.unit)
