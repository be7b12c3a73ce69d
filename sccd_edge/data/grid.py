"""A table as every format hands it over: named columns, in blocks of rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sccd_edge.errors import InputError
from sccd_edge.topology.values import quote

MAX_EXPANDED_VALUES = 100_000_000  # Once LIBSVM's zeros or the levels of categories are filled in.

Cells: TypeAlias = Sequence[str] | NDArray[Any]  # Text as it was typed, or an array of numbers.


@dataclass(frozen=True)
class Block:
    lines: Sequence[int]
    columns: Sequence[Cells]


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

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.first_line}" if self.first_line else str(self.path)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + self.first_number}"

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
        return Column(self, index, block.lines, block.columns[index])


@dataclass(frozen=True)
class Column:
    """One column of one block."""

    grid: Grid
    index: int
    lines: Sequence[int]
    cells: Cells

    def texts(self) -> Sequence[str]:
        if not isinstance(self.cells, np.ndarray):
            return self.cells
        texts: list[str] = self.cells.astype(str).tolist()
        return texts

    def remark(self, row: int, complaint: str) -> str:
        grid = self.grid
        return (
            f"{grid.path}, {grid.unit} {self.lines[row]}, {grid.describe(self.index)}: "
            f"{quote(str(self.cells[row]))} {complaint}"
        )

    def error(self, row: int, complaint: str) -> InputError:
        if self.lines[row] == self.grid.first_line:
            complaint += " If this line is a header, set problem.header to true."
        return InputError(self.remark(row, complaint))
