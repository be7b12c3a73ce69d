"""Split text into records. Separators and quotes are this module's business alone."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence, Set
from contextlib import suppress
from itertools import repeat
from typing import TypeAlias

from sccd_edge.data.cells import is_number
from sccd_edge.data.grid import Block
from sccd_edge.data.text import TextReader
from sccd_edge.data.units import is_quantity
from sccd_edge.errors import InputError

Record: TypeAlias = tuple[int, list[str]]  # The line it starts on, and its cells.

_DELIMITERS = "\t;|, "  # The rarer one is within a cell, the earlier it comes.
_EXCEL_HINT = re.compile(r'"?sep=([\t;|, ])"?\s*', re.IGNORECASE)
_FOREIGN_DELIMITER = re.compile(r"[\t;|,]")
_LINES_JUDGED = 40
_CELLS_JUDGED = 50
_MOST_OPEN_LINES = 10  # Of a quoted cell that is still being written; more is a stray quote.
_MOST_READINGS = 100  # Of a line on average, so that stray quotes cannot take quadratic time.


class Splitter:
    """Takes the text a piece at a time, each of whole lines."""

    def __init__(self, text: TextReader, delimiter: str) -> None:
        self._text = text
        self._delimiter = delimiter
        self._line = 1
        self._unclosed = ""  # A record whose quoted cell runs on into the next piece.
        self._reread = 0  # Lines that a stray quote had swallowed.

    def records(self, piece: str, most_open_lines: float = math.inf) -> list[Record]:
        """Every record that holds something. A line that spoils the quoting is skipped alone."""
        lines = list(io.StringIO(self._unclosed + _unpadded(piece, self._delimiter)))
        records, done = [], 0
        while done < len(lines):
            start, rest = done, map(lines.__getitem__, range(done, len(lines)))
            reader = csv.reader(rest, delimiter=self._delimiter, skipinitialspace=True, strict=True)
            try:
                for cells in reader:
                    if any(cells):
                        records.append((self._line + done, cells))
                    done = start + reader.line_num
            except csv.Error as error:
                is_open = "end of data" in str(error)
                if is_open and len(lines) - done < most_open_lines:
                    break
                self._reread += start + reader.line_num - done
                self._skip(self._line + done, "a quote is never closed" if is_open else str(error))
                done += 1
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

    def finish(self) -> list[Record]:
        """The records behind a quote that is never closed."""
        return self.records("", _MOST_OPEN_LINES if self._text.growing else 0)

    def _skip(self, line: int, reason: str) -> None:
        message = (
            f"{self._text.path}, line {line}: not valid CSV ({reason}). "
            "Look for a stray or unclosed quote."
        )
        if self._reread > _MOST_READINGS * (line + 1_000):
            raise InputError(message)
        self._text.skip(line, message)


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
    words = [text for text in cells if not is_quantity(text)]
    uncut = sum(bool(_FOREIGN_DELIMITER.search(text)) for text in words)
    return len(cells) - len(words) - uncut, len(regular)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """That of the rows which hold the most cells, leaving out the upper half, where titles are."""
    widths = Counter(map(len, rows[len(rows) // 2 :]))
    return max(widths, key=lambda width: widths[width] * min(width, 3))
