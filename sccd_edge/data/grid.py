"""A table as every format hands it over: named columns, in blocks of rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sccd_edge.data.damage import Damage
from sccd_edge.data.origins import place
from sccd_edge.data.units import unit_in_name
from sccd_edge.errors import InputError
from sccd_edge.topology.values import quote

MAX_EXPANDED_VALUES = 100_000_000  # Values, once LIBSVM's zeros or categories are filled in.

Cells: TypeAlias = Sequence[str] | NDArray[Any]  # Text as it was typed, or an array of numbers.


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]
    columns: Sequence[Cells]
    path: Path | None = None  # If the grid is of several files.
    cut_column: int | None = None  # Whose last cell may have been cut short.


BlocksOf: TypeAlias = Callable[[Iterator[str]], Iterator[Block]]  # From further pieces of text.


@dataclass
class Grid:
    """Columns are indexes into a row, from 0."""

    path: Path
    names: tuple[str, ...]  # One a column; empty where there is none.
    has_header: bool
    blocks: Iterator[Block]
    warnings: list[str] = field(default_factory=list)  # Complete once `blocks` has run out.
    first_line: int | None = None  # Of the header, or else the first row. None if not delimited.
    delimiter: str | None = None
    label: int | None = None  # If the format says which column that is.
    first_number: int = 1  # What the user calls the first column.
    unit: str = "line"
    units: tuple[str | None, ...] = ()  # Of the columns, where their names do not say.
    time: int | None = None  # A column that is known to hold timestamps.
    date_orders: set[str] = field(default_factory=set)  # Day or month first, as dates have shown.
    omits_zeros: bool = False
    damage: Damage | None = None  # None for arrays, where a cell that cannot be read is an error.
    # For a file that grows, once `blocks` has run out:
    more: Callable[[], Iterator[Block]] | None = None  # The rows that were added since,
    starts_over: bool = False  # or else all rows again,
    pending: list[str] = field(default_factory=list)  # and warnings that hold until then.

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.first_line}" if self.first_line else str(self.path)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + self.first_number}"

    def unit_of(self, column: int) -> str | None:
        stated = self.units[column] if column < len(self.units) else None
        return stated or unit_in_name(self.names[column])

    def describe(self, column: int) -> str:
        name = self.names[column]
        if column == self.label:
            return "the label"
        return f"column {column + self.first_number}" + (f" ({quote(name)})" if name else "")

    def peek(self) -> Block | None:
        """The next block, which `blocks` will still give."""
        block = next(self.blocks, None)
        if block is not None:
            self.blocks = chain([block], self.blocks)
        return block

    def column(self, block: Block, index: int) -> "Column":
        return Column(self, index, block.lines, block.columns[index], block.path or self.path)


@dataclass(frozen=True)
class Column:
    """One column of one block."""

    grid: Grid
    index: int
    lines: Sequence[int]
    cells: Cells
    path: Path
    refused: dict[int, str] | None = None  # Complaints by row, if they are not to be errors.

    def texts(self) -> Sequence[str]:
        if not isinstance(self.cells, np.ndarray):
            return self.cells
        texts: list[str] = self.cells.astype(str).tolist()
        return texts

    def remark(self, row: int, complaint: str) -> str:
        grid = self.grid
        return (
            f"{place(self.path, grid.unit, self.lines[row])}, {grid.describe(self.index)}: "
            f"{quote(str(self.cells[row]))} {complaint}"
        )

    def error(self, row: int, complaint: str) -> InputError:
        if self.lines[row] == self.grid.first_line:
            complaint += " If this line is a header, set problem.header to true."
        return InputError(self.remark(row, complaint))

    def refuse(self, row: int, complaint: str) -> float:
        """For a cell that cannot be read, which may be a damaged line's. Gives its value, NaN."""
        if self.refused is None:
            raise self.error(row, complaint)
        self.refused.setdefault(row, complaint)
        return math.nan

    def object_to(self, row: int, complaint: str) -> float:
        """For a cell at odds with the settings. Only a file that grows is read on past it."""
        is_refused = self.refused is not None and row in self.refused
        if not (is_refused or (self.grid.damage and self.grid.damage.growing)):
            raise self.error(row, complaint)
        return self.refuse(row, complaint)
