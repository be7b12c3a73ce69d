"""Split text into records. Separators and quotes are this module's business alone."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence, Set
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import TypeAlias

from sccd_edge.data.cells import is_number
from sccd_edge.data.grid import Block
from sccd_edge.errors import InputError

Record: TypeAlias = tuple[int, list[str]]  # The line it starts on, and its cells.

_DELIMITERS = "\t;|, "  # The rarer one is within a cell, the earlier it comes.
_EXCEL_HINT = re.compile(r'"?sep=([\t;|, ])"?\s*', re.IGNORECASE)
_FOREIGN_DELIMITER = re.compile(r"[\t;|,]")
_LINES_JUDGED = 40
_CELLS_JUDGED = 50
_MOST_OPEN_LINES = 10  # Of a quoted cell that is still being written; more is a stray quote.


class Splitter:
    """Takes the text a piece at a time, each of whole lines."""

    def __init__(self, path: Path, delimiter: str) -> None:
        self._path = path
        self._delimiter = delimiter
        self._line = 1
        self._unclosed = ""  # A record whose quoted cell runs on into the next piece.

    def records(self, piece: str) -> list[Record]:
        """Every record that holds something."""
        lines = list(io.StringIO(self._unclosed + _unpadded(piece, self._delimiter)))
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        records, done = [], 0
        try:
            for cells in reader:
                if any(cells):
                    records.append((self._line + done, cells))
                done = reader.line_num
        except csv.Error as error:
            if "end of data" not in str(error):
                raise self._invalid(self._line + done, str(error)) from None
        self._line += done
        self._unclosed = "".join(lines[done:])
        return records

    def plain_block(self, piece: str, size: int, odd_starts: Set[str]) -> Block | None:
        """The usual case, with no Python code run for each line. None, with nothing taken, unless
        every line has `size` unquoted cells and starts with none of `odd_starts`."""
        delimiter = self._delimiter
        if self._unclosed or delimiter == " " or '"' in piece:
            return None
        lines = piece[:-1].split("\n")
        if set(map(str.count, lines, repeat(delimiter))) != {size - 1}:
            return None
        cells = delimiter.join(lines).split(delimiter)
        if not odd_starts.isdisjoint(map(str.strip, cells[::size])):
            return None
        self._line += len(lines)
        numbers = range(self._line - len(lines), self._line)
        return Block(numbers, [cells[column::size] for column in range(size)])

    def finish(self, growing: bool) -> None:
        if self._unclosed and not (growing and self._unclosed.count("\n") < _MOST_OPEN_LINES):
            raise self._invalid(self._line, "a quote is never closed")

    def _invalid(self, line: int, reason: str) -> InputError:
        return InputError(
            f"{self._path}, line {line}: not valid CSV ({reason}). "
            "Look for a stray or unclosed quote."
        )


def _unpadded(text: str, delimiter: str) -> str:
    """Remove the padding that the csv module would take for a cell or for a stray quote."""
    if delimiter == " ":
        return "\n".join(map(str.strip, text.replace("\t", " ").split("\n")))
    if delimiter != "\t":
        text = text.replace("\t", " ")
    return re.sub(rf'" +(?=[{delimiter}\n])', '"', text) if '" ' in text else text


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that cuts these first lines into the most numbers."""
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])):
        return hint[1]
    judged = lines[-_LINES_JUDGED:]
    scores = {mark: score for mark in _DELIMITERS if (score := _score(judged, mark))}
    if "\t" in scores and _mixes_tabs_and_spaces(judged[-1]):
        del scores["\t"]
    if scores.keys() - {",", " "}:
        scores.pop(" ", None)  # Spaces cut dates and padded cells, whatever the real delimiter.
    return max(scores, key=scores.__getitem__, default=",")


def _mixes_tabs_and_spaces(line: str) -> bool:
    is_uncut = any(text.strip() and not is_number(text) for text in line.split("\t"))
    return is_uncut and all(map(is_number, line.split()))


def _score(lines: Sequence[str], delimiter: str) -> tuple[int, int] | None:
    rows: list[list[str]] = []
    for line in lines:
        with suppress(csv.Error):
            text = _unpadded(line, delimiter)
            rows += csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    lower = rows[len(rows) // 2 :]
    if not lower or 2 * sum(len(cells) > 1 for cells in lower) < len(lower):
        return None
    width = usual_width(rows)
    regular = [cells for cells in rows if len(cells) == width]
    cells = [text for row in regular for text in row[:_CELLS_JUDGED]]
    words = [text for text in cells if not is_number(text)]
    uncut = sum(bool(_FOREIGN_DELIMITER.search(text)) for text in words)
    return len(cells) - len(words) - uncut, len(regular)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """That of the rows which hold the most cells, leaving out the upper half, where titles are."""
    widths = Counter(map(len, rows[len(rows) // 2 :]))
    return max(widths, key=lambda width: widths[width] * min(width, 3))
