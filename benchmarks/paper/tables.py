"""Tables of medians, as Markdown to read and CSV to compute with."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.paper.accounting import Median

Cell = str | float | Median


@dataclass(frozen=True)
class Table:
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def markdown(self) -> str:
        body = [[_text(cell) for cell in row] for row in self.rows]
        lines = [self.header, ["---"] * len(self.header), *body]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def csv_rows(self) -> list[list[str | float]]:
        """A column of medians gains one that says where they are only lower bounds."""
        header: list[str | float] = []
        for title, cell in zip(self.header, self.rows[0], strict=True):
            header += [title, f"{title} is a lower bound"] if isinstance(cell, Median) else [title]
        return [header, *([field for cell in row for field in _fields(cell)] for row in self.rows)]

    def write_csv(self, folder: Path) -> None:
        with (folder / f"{self.name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(self.csv_rows())

    def write(self, folder: Path) -> None:
        self.write_csv(folder)
        (folder / f"{self.name}.md").write_text(self.markdown(), encoding="utf-8")


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Median):
        return ("> " if cell.is_lower_bound else "") + _text(cell.value)
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"


def _fields(cell: Cell) -> list[str | float]:
    return [cell.value, int(cell.is_lower_bound)] if isinstance(cell, Median) else [cell]
