"""Each column as all the files have it, and whether it is fit to learn from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sccd_edge.checks.motion import is_almost_constant
from sccd_edge.data.cells import Missing, is_number
from sccd_edge.data.describe import ColumnDescription, describe_file
from sccd_edge.data.formats import open_grid
from sccd_edge.data.names import NoColumnsError
from sccd_edge.data.times import are_timestamps
from sccd_edge.data.units import split_unit
from sccd_edge.errors import InputError
from sccd_edge.fleet.setup.bookkeeping import ENOUGH_ROWS, bookkeeping_in
from sccd_edge.topology.model import ProblemSpec

_SAMPLE_ROWS, _SAMPLE_CELLS = 500, 200_000


class Part(NamedTuple):
    """One file's share of a column."""

    path: Path
    rows: int
    found: ColumnDescription
    sample: list[str]  # The first values that are not missing.


@dataclass(frozen=True)
class Column:
    key: str | int  # As the topology names it: by name, or by number if it has none of its own.
    parts: list[Part]
    has_header: bool
    is_label: bool  # Some formats say which column that is.

    @property
    def name(self) -> str:
        return self.key if isinstance(self.key, str) else f"column {self.key}"

    @property
    def present(self) -> int:
        return sum(part.rows - part.found.missing for part in self.parts)

    @cached_property
    def distinct(self) -> list[str] | None:
        """Canonical spellings, or None if there are too many to list."""
        listed = [part.found.distinct for part in self.parts]
        return None if None in listed else sorted({v for values in listed for v in values or ()})

    @cached_property
    def is_numeric(self) -> bool:
        """A stray word does not make it text. The reader will point that word out."""
        if all(part.found.numeric for part in self.parts):
            return True
        sample = [text for part in self.parts for text in part.sample]
        return 2 * sum(map(is_number, sample)) > len(sample)

    @cached_property
    def is_timestamp(self) -> bool:
        """Whether the reader would take it for one, in every file."""
        return all(part.sample and are_timestamps(self.name, part.sample) for part in self.parts)

    @cached_property
    def bookkeeping(self) -> str | None:
        """What it is, if it only says which row this is or when it was logged."""
        if self.has_header and not self.parts[0].found.name:
            return "it has no name, like a row number"
        sample = max((part.sample for part in self.parts), key=len)
        return bookkeeping_in(self.name, sample, self.is_numeric)

    @cached_property
    def counts(self) -> Counter[str]:
        """How many rows have each of `distinct`."""
        own = (
            zip(part.found.distinct or (), part.found.counts, strict=True) for part in self.parts
        )
        return sum((Counter(dict(pairs)) for pairs in own if self.distinct), Counter())

    @property
    def is_almost_constant(self) -> bool:
        """Standardising would blow so slight a move up, and give it a huge weight."""
        numbers = [text for text in self.counts if is_number(text)]
        rows = np.array([self.counts[text] for text in numbers], np.intp)
        return is_almost_constant(np.array(numbers, np.float64).repeat(rows))


def with_every_column(problem: ProblemSpec) -> ProblemSpec:
    """A pivot only fills the columns that are asked for, and those may not be spelt right yet."""
    return replace(problem, features=None) if problem.pivot else problem


def read_columns(paths: Sequence[Path], problem: ProblemSpec) -> list[Column]:
    """In the first file's order. Columns match by name or, with no header, by position."""
    columns: dict[str | None, Column] = {}
    shapes: dict[str, Path] = {}
    problem = with_every_column(problem)
    for path in paths:
        try:
            described = describe_file(path, problem)
        except NoColumnsError:
            continue
        if not described.rows:
            continue
        samples, label = _first_values(path, problem, len(described.columns))
        has_header = described.names is not None
        if label is None:
            shapes.setdefault("a header" if has_header else f"{len(samples)} unnamed columns", path)
        uses = Counter((found.name or "").casefold() for found in described.columns)
        for at, (found, sample) in enumerate(zip(described.columns, samples, strict=True)):
            key = found.name if found.name and uses[found.name.casefold()] == 1 else found.number
            column = Column(key or "column 0", [], has_header, at == label)  # LIBSVM may have one.
            column = columns.setdefault(None if column.is_label else column.name.casefold(), column)
            column.parts.append(Part(path, described.rows, found, sample))
    if not columns:
        raise InputError(f"{paths[0]}: there are no rows yet to choose a model by. Add some.")
    if len(shapes) > 1:
        (one, first), (other, second), *_ = shapes.items()
        raise InputError(
            f"{first} has {one}, but {second} has {other}, so their columns cannot be matched. "
            "Give every file a header."
        )
    return list(columns.values())


def _first_values(
    path: Path, problem: ProblemSpec, width: int
) -> tuple[list[list[str]], int | None]:
    """Some values of each column, and which column the format itself calls the label."""
    missing, rows = Missing(problem.missing), 0
    wanted = max(ENOUGH_ROWS, min(_SAMPLE_ROWS, _SAMPLE_CELLS // width))
    samples: list[list[str]] = [[] for _ in range(width)]
    with open_grid(path, problem) as grid:
        for block in grid.blocks:
            for at, sample in enumerate(samples):
                texts = grid.column(block, at).texts()[: wanted - rows]
                sample += [text for text in texts if not missing.among_numbers(text)]
            rows += len(block.lines)
            if rows >= wanted:
                break
    return list(map(_without_units, samples)), grid.label


def _without_units(sample: list[str]) -> list[str]:
    """With several units, as in 15min and 2h, the values are categories."""
    parts = [split_unit(text) or (text, "") for text in sample]
    units = {unit for _, unit in parts if unit}
    return [number for number, _ in parts] if len(units) == 1 else sample
