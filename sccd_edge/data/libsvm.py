"""Read LIBSVM text: a label, then index:value for each feature that is not zero."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import Missing, to_number
from sccd_edge.data.grid import MAX_EXPANDED_VALUES, Block, Grid
from sccd_edge.data.layout import column_number
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS
from sccd_edge.topology.model import ProblemSpec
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


def read_libsvm(
    path: Path, pieces: Iterable[str], problem: ProblemSpec, warnings: list[str]
) -> Grid:
    """A column is numbered by its index, and the label follows the last."""
    parts: deque[_Sparse] = deque()
    missing, line = Missing(problem.missing), 1
    for piece in pieces:
        parts.append(_parse(path, line, piece, missing))
        line += piece.count("\n")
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
    blocks = _blocks(parts, first, width)
    names = (*[""] * width, "label")
    return Grid(path, names, False, blocks, warnings, label=width, first_number=first)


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
