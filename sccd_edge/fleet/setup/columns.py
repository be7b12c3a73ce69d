"""Each column as all the files have it, and whether it is fit to learn from."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sccd_edge.data.cells import Missing, canonical, is_number, to_number
from sccd_edge.data.describe import ColumnDescription, describe_file
from sccd_edge.data.formats import open_grid
from sccd_edge.data.times import CLOCK_NAMES, are_timestamps, words_of
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

_SAMPLE_ROWS, _SAMPLE_CELLS = 500, 200_000
_ENOUGH_ROWS = 10  # To take a pattern for more than chance.
_RECENT_EPOCH_S = 1e9

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d{1,2}:\d\d")
_MAYBE_CLOCK_NAMES = {"time", "ts", "epoch", "millis", "uptime", "elapsed"}
_MAYBE_COUNTER_NAMES = {"no", "nr", "index", "idx", "row", "seq", "sequence", "sample", "unnamed"}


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
        words = words_of(self.name)
        sample = max((part.sample for part in self.parts), key=len)
        if self.has_header and not self.parts[0].found.name:
            return "it has no name, like a row number"
        if not self.is_numeric and sample and all(map(_DATE.search, sample)):
            return "a timestamp"
        if CLOCK_NAMES.intersection(words):
            return "a timestamp"
        if words[-1:] in (["id"], ["uuid"]):
            return "an id"
        return _counter(sample, words) if self.is_numeric else None


def _counter(sample: list[str], words: list[str]) -> str | None:
    numbers = [to_number(canonical(text)) or 0.0 for text in sample]
    steps = [after - before for before, after in pairwise(numbers)]
    if len(steps) < 2 or not any(steps) or min(steps) < 0 < max(steps):
        return None
    if _MAYBE_CLOCK_NAMES.intersection(words):
        return "a timestamp"
    is_long = len(numbers) >= _ENOUGH_ROWS
    if is_long and min(numbers) > _RECENT_EPOCH_S:
        return "a timestamp"
    is_so_named = len(words) == 1 and words[0] in _MAYBE_COUNTER_NAMES
    return "a row number" if (is_so_named and all(steps)) or (is_long and {*steps} == {1}) else None


def read_columns(paths: Sequence[Path], problem: ProblemSpec) -> list[Column]:
    """In the first file's order. Columns match by name or, with no header, by position."""
    columns: dict[str | None, Column] = {}
    shapes: dict[str, Path] = {}
    for path in paths:
        described = describe_file(path, problem)
        if not described.rows:
            raise InputError(f"{path}: there are no rows below the header. Add some.")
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
    wanted = max(_ENOUGH_ROWS, min(_SAMPLE_ROWS, _SAMPLE_CELLS // width))
    samples: list[list[str]] = [[] for _ in range(width)]
    with open_grid(path, problem) as grid:
        for block in grid.blocks:
            for at, sample in enumerate(samples):
                texts = grid.column(block, at).texts()[: wanted - rows]
                sample += [text for text in texts if not missing.among_numbers(text)]
            rows += len(block.lines)
            if rows >= wanted:
                break
    return samples, grid.label
