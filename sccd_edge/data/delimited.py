"""Read text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from sccd_edge.data.cells import Missing, is_number
from sccd_edge.data.grid import Block, Grid
from sccd_edge.data.header import HeaderFinder, Heading, filled_width
from sccd_edge.data.records import Record, find_delimiter, split_records
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of

_BLOCK_CELLS = 4_096
_LEAST_BLOCK_ROWS = 32  # Keeps the work done once a column small on wide files.
_MOST_FOOTER_LINES = 20
_TOTALS = {
    spell(word) + colon
    for word in ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
}


def read_delimited(
    path: Path,
    first_lines: Sequence[str],
    pieces: Iterable[str],
    problem: ProblemSpec,
    growing: bool,
    warnings: list[str],
) -> Grid:
    """`pieces` is the whole text, and `first_lines` are some of its lines that are not blank."""
    delimiter = problem.delimiter or find_delimiter(first_lines)
    records = split_records(path, pieces, delimiter, growing)
    sample = list(islice(records, len(first_lines)))
    if sample and sample[0][1][0].casefold().startswith("sep="):
        del sample[0]
    if not sample:
        raise InputError(f"{path}: the file is empty. Give a table with at least one row.")
    if delimiter == " ":
        sample = [(line, _without_comment_mark(cells)) for line, cells in sample]
    heading = HeaderFinder(path, sample, problem).find(first_lines[-1].startswith('"'))
    above = [record for at, record in enumerate(sample[: heading.start]) if at != heading.header]
    _note_skipped(path, above, warnings)
    body = _Body(path, heading, sample, Missing(problem.missing), warnings)
    blocks = _blocks(body.rows(chain(sample[heading.start :], records)), len(heading.names))
    line, _ = sample[heading.start if heading.header is None else heading.header]
    return Grid(path, heading.names, heading.header is not None, blocks, warnings, line, delimiter)


def _without_comment_mark(cells: list[str]) -> list[str]:
    is_header = cells[0] == "#" and len(cells) > 1 and not any(map(is_number, cells))
    return ["#" + cells[1], *cells[2:]] if is_header else cells


def _blocks(rows: Iterator[Record], width: int) -> Iterator[Block]:
    while block := list(islice(rows, max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // max(width, 1)))):
        lines, cells = zip(*block, strict=True)
        yield Block(lines, list(zip(*cells, strict=True))[:width])


def _note_skipped(path: Path, records: Sequence[Record], warnings: list[str]) -> None:
    if records:
        lines = "line" + "s" * (len(records) > 1)
        numbers = some_of((str(line) for line, _ in records), 8)
        start = quote(" ".join(records[0][1]).strip())
        warnings.append(f"{path}: skipped {lines} {numbers} as no part of the table ({start}).")


class _Body:
    """The lines below the header."""

    def __init__(
        self,
        path: Path,
        heading: Heading,
        sample: Sequence[Record],
        missing: Missing,
        warnings: list[str],
    ) -> None:
        self._path = path
        self._heading = heading
        self._missing = missing
        self._warnings = warnings
        # A logger that restarts writes these again, and so does joining files.
        top = [] if heading.header is None else sample[: heading.start]
        self._repeats = {tuple(cells) for _, cells in top}
        self._odd_starts = _TOTALS | {cells[0] for cells in self._repeats}

    def rows(self, records: Iterable[Record]) -> Iterator[Record]:
        """Each with the same number of cells."""
        size, odd_starts = self._heading.cells, self._odd_starts
        held: list[Record] = []  # A footer, unless more rows follow.
        has_totals_within = False
        for record in records:
            line, cells = record
            if len(cells) == size and cells[0] not in odd_starts and not held:
                yield record
            elif self._is_aside(cells):
                continue
            elif len(held) < _MOST_FOOTER_LINES and self._could_be_footer(cells, has_totals_within):
                held.append(record)
            else:
                has_totals_within |= any(cells[0] in _TOTALS for _, cells in held)
                for line, cells in (*held, record):
                    yield line, self._fitted(line, cells)
                held.clear()
        _note_skipped(self._path, held, self._warnings)

    def _is_aside(self, cells: list[str]) -> bool:
        is_comment = cells[0].startswith("#") and len(cells) != self._heading.cells
        return is_comment or tuple(cells) in self._repeats or not filled_width(cells)

    def _could_be_footer(self, cells: list[str], has_totals_within: bool) -> bool:
        if cells[0] in _TOTALS:
            return not has_totals_within
        is_short = len(cells) < len(self._heading.names)
        return is_short and self._missing.is_word(cells[0]) and not any(map(is_number, cells))

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width, size = len(self._heading.names), self._heading.cells
        if len(cells) == size or len(cells) >= width >= filled_width(cells):
            return (cells + [""] * size)[:size]
        raise InputError(
            f"{self._path}, line {line}: expected {width} values, found {len(cells)}. Complete or "
            "remove the line, quote text that holds the separator, or set problem.delimiter."
        )
