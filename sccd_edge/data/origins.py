"""Where each kept row came from. Rows on lines in turn share one entry, so this stays small."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Mask

TIME = "time"  # The unit of a pivot's rows, which are made of many lines.


def place(path: Path, unit: str, number: int) -> str:
    if unit == TIME:
        return f"{path}, the row for {np.datetime64(int(number), 's')}"
    return f"{path}, {unit} {number}"


class Origins:
    """It only ever grows, so earlier `Rows` may share it with later ones."""

    def __init__(self) -> None:
        self._count = 0
        self._run_rows, self._run_lines = array("q"), array("q")
        self._file_rows: list[int] = []
        self._files: list[tuple[Path, str]] = []
        self._chosen: NDArray[np.intp] | None = None

    def add(self, path: Path, unit: str, lines: Sequence[int], kept: Mask) -> None:
        file = path, unit
        is_run = isinstance(lines, range) and lines.step == 1
        numbers = (np.arange(lines[0], lines[-1] + 1) if is_run else np.array(lines))[kept]
        if self._files[-1:] != [file]:
            self._files.append(file)
            self._file_rows.append(self._count)
        starts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1]) != 1)
        self._run_lines.frombytes(numbers[starts].astype(np.int64).tobytes())
        self._run_rows.frombytes((starts + self._count).astype(np.int64).tobytes())
        self._count += len(numbers)

    def of(self, chosen: NDArray[np.intp]) -> "Origins":
        """Those of some rows, in that order."""
        some = copy(self)
        some._chosen = chosen
        return some

    def where(self, row: int) -> str:
        row = int(row if self._chosen is None else self._chosen[row])
        run = bisect_right(self._run_rows, row) - 1
        file = self._files[bisect_right(self._file_rows, row) - 1]
        return place(*file, self._run_lines[run] + row - self._run_rows[run])
