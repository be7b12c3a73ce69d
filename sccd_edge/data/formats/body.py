"""The lines below a delimited file's header: rows, asides, a footer, or damage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from sccd_edge.data.cells import Missing, canonical, is_number
from sccd_edge.data.formats.endings import CELLS_COMPARED, looks_cut
from sccd_edge.data.formats.header import Heading, filled_width
from sccd_edge.data.formats.records import Record, Splitter
from sccd_edge.data.grid import Block
from sccd_edge.data.text import TextReader
from sccd_edge.errors import InputError
from sccd_edge.topology.values import quote, some_of

ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB writes them above each table.

_LEAST_BLOCK_ROWS = 32  # Keeps the work done once a column small on wide files.
_MOST_FOOTER_LINES = 20
_TOTALS = {
    spell(word) + colon
    for word in ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")
    for spell in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
}


def _with_enough_rows(pieces: Iterator[str]) -> Iterator[str]:
    for piece in pieces:
        while piece.count("\n") < _LEAST_BLOCK_ROWS and (more := next(pieces, "")):
            piece += more
        yield piece


def note_skipped(path: Path, records: Sequence[Record], warnings: list[str]) -> None:
    if records:
        lines = "line" + "s" * (len(records) > 1)
        numbers = some_of((str(line) for line, _ in records), 8)
        start = quote(" ".join(records[0][1]).strip())
        warnings.append(f"{path}: skipped {lines} {numbers} as no part of the table ({start}).")


class Body:
    def __init__(
        self, text: TextReader, splitter: Splitter, heading: Heading, sample: Sequence[Record]
    ) -> None:
        problem = text.problem
        self._text = text
        self._path = text.path
        self._splitter = splitter
        self._heading = heading
        self._missing = Missing(problem.missing)
        levels = {canonical(level) for level in chain(*problem.listed_levels.values())}
        self._totals = {word for word in _TOTALS if canonical(word) not in levels}
        self._last_cells: list[str] = []
        # A logger that restarts writes these again, and so does joining files.
        top = [] if heading.header is None else sample[: heading.start]
        self._repeats = {tuple(cells) for _, cells in top}
        self._odd_starts = {"", *self._totals, *(cells[0].strip() for cells in self._repeats)}
        self._odd_starts.update(ANNOTATIONS)
        self._held: list[Record] = []  # A footer, unless more rows follow.
        self._has_totals_within = False

    def blocks(self, pieces: Iterator[str], records: list[Record] | None = None) -> Iterator[Block]:
        """`records` are those that the splitter has given already."""
        if records:
            yield from self._block_of(records)
            records.clear()
        splitter, text = self._splitter, self._text
        for piece in _with_enough_rows(pieces):
            size, odd_starts = self._heading.cells, self._odd_starts
            if not self._held and (block := splitter.plain_block(piece, size, odd_starts)):
                yield self._checked(block)
            else:
                yield from self._block_of(splitter.records(piece))
        yield from self._block_of(splitter.finish())
        note_skipped(self._path, self._held, text.pending if text.growing else text.warnings)

    def _block_of(self, records: list[Record]) -> list[Block]:
        rows = list(self._rows(records))
        if not rows:
            return []
        lines, cells = zip(*rows, strict=True)
        return [self._checked(Block(lines, list(zip(*cells, strict=True))))]

    def _checked(self, block: Block) -> Block:
        """With no header, columns at the end were left out on the word of the first rows alone."""
        if self._heading.header is None:
            for column in range(len(self._heading.names), self._heading.cells):
                for line, text in zip(block.lines, block.columns[column], strict=True):
                    if text.strip():
                        raise InputError(
                            f"{self._path}, line {line}, column {column + 1}: {quote(text)} is in "
                            "a column that was empty until here. Clear it, or give its number in "
                            "problem.label or problem.features."
                        )
        self._last_cells = [*self._last_cells, *block.columns[-1][-CELLS_COMPARED:]]
        *above, last = self._last_cells = self._last_cells[-CELLS_COMPARED:]
        if block.lines[-1] == self._text.unended_line and looks_cut(last, above):
            return replace(block, cut_column=len(block.columns) - 1)
        return block

    def _rows(self, records: Iterable[Record]) -> Iterator[Record]:
        """Each with the same number of cells."""
        size, held = self._heading.cells, self._held
        for record in records:
            line, cells = record
            if len(cells) == size and cells[0].strip() not in self._odd_starts and not held:
                yield record
            elif self._is_aside(cells):
                continue
            elif len(held) < _MOST_FOOTER_LINES and self._could_be_footer(line, cells):
                held.append(record)
            else:
                self._has_totals_within |= any(
                    cells[0].strip() in self._totals for _, cells in held
                )
                for line, cells in (*held, record):
                    if fitted := self._fitted(line, cells):
                        yield line, fitted
                held.clear()

    def _is_aside(self, cells: list[str]) -> bool:
        is_comment = cells[0].startswith("#") and len(cells) != self._heading.cells
        is_comment |= cells[0] in ANNOTATIONS
        return is_comment or tuple(cells) in self._repeats or not filled_width(cells)

    def _could_be_footer(self, line: int, cells: list[str]) -> bool:
        if "\0" in cells[0] or (line == self._text.unended_line and cells[0][:1].isdigit()):
            return False  # A row that was cut off in its timestamp.
        if cells[0].strip() in self._totals:
            return not self._has_totals_within
        is_short = len(cells) < len(self._heading.names)
        return is_short and self._missing.is_word(cells[0]) and not any(map(is_number, cells))

    def _fitted(self, line: int, cells: list[str]) -> list[str] | None:
        width, size = len(self._heading.names), self._heading.cells
        if len(cells) == size or len(cells) >= width >= filled_width(cells):
            return (cells + [""] * size)[:size]
        self._text.skip(
            line,
            f"{self._path}, line {line}: expected {width} values, found {len(cells)}. Complete or "
            "remove the line, quote text that holds the separator, or set problem.delimiter.",
        )
        return None
