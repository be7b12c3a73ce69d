"""Read LIBSVM text: a label, then index:value for each feature that is not zero.

Each line is a label and then `index:value` pairs. `qid` and `#` comments are ignored. Index 3 is
the feature `column 3`, and index 0 is `column 0`. Zeros are not written, so one device's file may
lack the highest index. List the indexes in `problem.features` to give every device the same
columns.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import Missing, to_number
from sccd_edge.data.damage import CUT_SHORT
from sccd_edge.data.files import ChangedError
from sccd_edge.data.formats.endings import CELLS_COMPARED, looks_cut
from sccd_edge.data.grid import MAX_EXPANDED_VALUES, Block, BlocksOf, Grid
from sccd_edge.data.layout import column_number
from sccd_edge.data.text import TextReader
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS
from sccd_edge.topology.values import quote

_PAIR = r"[0-9]+:[^\s:,;|]+"
_LINE = re.compile(rf"(?:([^\s:,;|]+)(?:\s+|$))?(?:qid:\S+\s*)?((?:{_PAIR}(?:\s+|$))*+)")
_BLOCK_CELLS = 1 << 20
_ENDS = (np.min, np.max)


def is_libsvm(lines: Sequence[str]) -> bool:
    matches = [_LINE.fullmatch(text) for line in lines if (text := _uncommented(line))]
    pairs = [match[2] for match in matches if match]
    return any(pairs) and 2 * len(pairs) >= len(matches)


@dataclass(frozen=True)
class _Sparse:
    lines: list[int]
    labels: list[str]
    starts: NDArray[np.intp]  # Of each row's entries, and then their end.
    indexes: NDArray[np.int32]
    values: Vector

    def line_of(self, entry: int) -> int:
        return self.lines[int(np.searchsorted(self.starts, entry, "right")) - 1]


def read_libsvm(text: TextReader, pieces: Iterator[str]) -> tuple[Grid, BlocksOf]:
    """A column is numbered by its index, and the label follows the last."""
    path, problem, parser = text.path, text.problem, _Parser(text)
    parts = deque(map(parser.parse, pieces))
    # A feature that is zero in all of this device's rows is not in its file.
    asked = map(column_number, (*(problem.features or ()), *dict(problem.categorical)))
    seen = [int(end(part.indexes)) for part in parts if part.indexes.size for end in _ENDS]
    indexes = [1, *seen, *(at for at in asked if at is not None and at < MAX_COEFFICIENTS)]
    first, width = min(indexes), max(indexes) + 1 - min(indexes)
    rows = sum(len(part.lines) for part in parts)
    if rows * width > MAX_EXPANDED_VALUES:
        raise InputError(
            f"{path}: {rows:,} rows with indexes up to {max(indexes):,} make over "
            f"{MAX_EXPANDED_VALUES:,} values, as zeros are stored too. Use fewer rows or indexes."
        )

    def blocks_of(more: Iterator[str]) -> Iterator[Block]:
        for part in map(parser.parse, more):
            if ((part.indexes < first) | (part.indexes >= first + width)).any():
                raise ChangedError(path)
            yield from _blocks(deque([part]), first, width)

    names, blocks = (*[""] * width, "label"), _blocks(parts, first, width)
    grid = Grid(path, names, False, blocks, label=width, first_number=first, omits_zeros=True)
    return grid, blocks_of


class _Parser:
    def __init__(self, text: TextReader) -> None:
        self._text = text
        self._missing = Missing(text.problem.missing)
        self._line = 1
        self._previous = ""

    def parse(self, piece: str) -> _Sparse:
        path, first = self._text.path, self._line
        self._line += piece.count("\n")
        if first == self._text.unended_line and self._is_cut(piece):
            self._text.skip(first, f"{path}, line {first}: the last value {CUT_SHORT}")
            piece = ""
        self._previous = piece
        with suppress(InputError):
            return _parse(path, first, piece, self._missing)
        lines = piece.split("\n")
        for at, line in enumerate(lines):
            try:
                _parse(path, first + at, line, self._missing)
            except InputError as error:
                self._text.skip(first + at, str(error))
                lines[at] = ""
        return _parse(path, first, "\n".join(lines), self._missing)

    def _is_cut(self, line: str) -> bool:
        lines = [*self._previous.splitlines()[-CELLS_COMPARED:], line]
        *above, last = (_uncommented(each).rpartition(":")[2] for each in lines)
        return ":" in line and looks_cut(last, above)


def _uncommented(line: str) -> str:
    return line.partition("#")[0].strip()


def _parse(path: Path, first_line: int, text: str, missing: Missing) -> _Sparse:
    lines, labels, starts = [], [], [0]
    fields: list[str] = []
    for line, whole in enumerate(text.split("\n"), first_line):
        if not (content := _uncommented(whole)):
            continue
        match = _LINE.fullmatch(content)
        if match is None:
            label, *pairs = content.split()
            bad = next((pair for pair in pairs if not re.fullmatch(_PAIR, pair)), label)
            raise InputError(
                f"{path}, line {line}: {quote(bad)} does not fit LIBSVM's form, one label and then "
                "index:value pairs. Correct it, or set problem.delimiter if the file is not LIBSVM."
            )
        lines.append(line)
        labels.append(match[1] or "")
        fields += match[2].replace(":", " ").split()
        starts.append(len(fields) // 2)
    indexes = np.fromiter(map(float, fields[::2]), np.float64).clip(max=MAX_COEFFICIENTS)
    part = _Sparse(lines, labels, np.array(starts), indexes.astype(np.int32), np.empty(starts[-1]))
    _check_indexes(path, part, fields[::2])
    _fill_values(path, part, fields[1::2], missing)
    return part


def _check_indexes(path: Path, part: _Sparse, texts: list[str]) -> None:
    for entry in np.flatnonzero(part.indexes == MAX_COEFFICIENTS)[:1].tolist():
        raise InputError(
            f"{path}, line {part.line_of(entry)}: the index {quote(texts[entry])} is over the "
            f"limit of {MAX_COEFFICIENTS - 1:,}. Number the features from 1, without gaps."
        )
    rows = np.repeat(np.arange(len(part.lines), dtype=np.int64), np.diff(part.starts))
    places = np.sort(rows * MAX_COEFFICIENTS + part.indexes)
    for place in places[1:][np.diff(places) == 0][:1].tolist():
        row, index = divmod(place, MAX_COEFFICIENTS)
        raise InputError(
            f"{path}, line {part.lines[row]}: the index {index} appears twice. Remove one."
        )


def _fill_values(path: Path, part: _Sparse, texts: list[str], missing: Missing) -> None:
    try:
        if "_" not in "".join(texts):
            part.values[:] = np.fromiter(map(float, texts), np.float64)
            return
    except ValueError:
        pass
    for entry, text in enumerate(texts):
        number = np.nan if missing.among_numbers(text) else to_number(text)
        if number is None:
            raise InputError(
                f"{path}, line {part.line_of(entry)}, column {part.indexes[entry]}: {quote(text)} "
                "is not a number. Correct it, or add it to problem.missing if it means no value."
            )
        part.values[entry] = number


def _blocks(parts: deque[_Sparse], first: int, width: int) -> Iterator[Block]:
    step = max(64, _BLOCK_CELLS // width)
    while parts:
        part = parts.popleft()  # Gives its memory back as the dense rows take theirs.
        for low in range(0, len(part.lines), step):
            starts = part.starts[low : low + step + 1]
            entries, count = slice(starts[0], starts[-1]), len(starts) - 1
            columns = np.zeros((width, count))
            rows = np.repeat(np.arange(count), np.diff(starts))
            columns[part.indexes[entries] - first, rows] = part.values[entries]
            yield Block(part.lines[low : low + step], [*columns, part.labels[low : low + step]])
