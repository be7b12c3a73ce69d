"""Tables of medians and ranges, as Markdown to read and CSV to compute with."""

import csv
import dataclasses
from collections.abc import Sequence
from pathlib import Path

from benchmarks.paper.accounting import Spread

Cell = str | float | Spread


@dataclasses.dataclass(frozen=True)
class Table:
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def markdown(self) -> str:
        body = [[_text(cell) for cell in row] for row in self.rows]
        lines = [self.header, ["---"] * len(self.header), *body]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def write_csv(self, folder: Path) -> None:
        """A column that holds any spread becomes a column for each of its fields."""
        parts = [field.name.replace("_", " ") for field in dataclasses.fields(Spread)]
        columns: list[Sequence[object]] = []
        for title, *cells in zip(self.header, *self.rows, strict=True):
            if any(isinstance(cell, Spread) for cell in cells):
                titles = [f"{title}: {part}" for part in parts]
                columns += zip(titles, *map(_fields, cells), strict=True)
            else:
                columns.append([title, *cells])
        with (folder / f"{self.name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(zip(*columns, strict=True))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if not isinstance(cell, Spread):
        return f"{cell:,.0f}" if 100 <= abs(cell) < 1e7 else f"{cell:.3g}"
    median = "> " * cell.median_is_bound + _text(cell.median)
    if _text(cell.least) == _text(cell.most):
        return median
    return f"{median} ({_text(cell.least)} to {'> ' * cell.most_is_bound}{_text(cell.most)})"


def _fields(cell: Cell) -> tuple[object, ...]:
    return dataclasses.astuple(cell) if isinstance(cell, Spread) else (cell, "", "", "", "")
