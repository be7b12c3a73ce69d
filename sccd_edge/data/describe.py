"""What a file's columns hold, for choosing a problem to fit to it."""

from dataclasses import dataclass
from pathlib import Path

from sccd_edge.data.cells import CellReader, canonical
from sccd_edge.data.layout import find_layout
from sccd_edge.data.records import read_records
from sccd_edge.limits import MAX_CLASSES
from sccd_edge.topology.model import ProblemSpec


@dataclass(frozen=True)
class ColumnDescription:
    number: int  # From 1, as problem.label and problem.features count.
    name: str | None  # None without a header, and for a column that the header leaves unnamed.
    numeric: bool  # Whether every value that is present is a number.
    missing: int
    distinct: tuple[str, ...] | None  # Canonical and sorted; None if over MAX_CLASSES.


@dataclass(frozen=True)
class FileDescription:
    names: tuple[str, ...] | None  # One a column, empty where unnamed; None without a header.
    columns: tuple[ColumnDescription, ...]
    rows: int
    warnings: tuple[str, ...] = ()


def describe_file(path: Path, problem: ProblemSpec = ProblemSpec()) -> FileDescription:  # noqa: B008
    reader, records = CellReader(problem.missing), list(read_records(path))
    layout = find_layout(path, records[:20], problem, reader)
    body = [cells for _, cells in records[layout.has_header :]]
    columns = []
    for at, cells in enumerate(zip(*body, strict=False)):
        gaps = {text for text in set(cells) if reader.is_missing(text)}
        values = {canonical(text) for text in set(cells) - gaps}
        columns.append(
            ColumnDescription(
                at + 1,
                layout.names[at] or None,
                not any(map(reader.is_word, values)),
                sum(text in gaps for text in cells),
                tuple(sorted(values)) if len(values) <= MAX_CLASSES else None,
            )
        )
    return FileDescription(layout.names if layout.has_header else None, tuple(columns), len(body))
