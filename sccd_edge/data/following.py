"""Read a table again and again while it grows, at the cost of the new rows alone.

- A last line with no ending is left for the next read.
- A file that is not there yet counts as empty. If all the rows vanish, the file cannot be read or
  its columns change, the earlier rows stay in use.
- A rare third label, unlisted level or other unit is skipped as a damaged line, and fewer than ten
  damaged lines are never an error.
- All is read again after a rotation or a truncation, after a change that adds nothing or alters the
  first or last 4 KiB, and whenever the data has doubled. Until then, an edit of older rows goes
  unnoticed if it keeps their length and comes together with new rows.
- Data under 256 KiB, a gzip or `.npz` file and an SQLite view are always read whole.
- The table is copied each time it has grown by 3%, and needs its memory twice for a moment. With a
  category whose levels are not listed, it is copied at every append.
"""

import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from sccd_edge.data.formats import open_grid
from sccd_edge.data.globs import files_of
from sccd_edge.data.grid import Grid
from sccd_edge.data.rows import Rows
from sccd_edge.data.table import RowsBuilder
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

# A file's form is told from its start. One this small costs little, and may not show it yet.
SMALL_BYTES = 256 << 10


class Stamp(NamedTuple):
    path: Path
    inode: int
    size: int
    changed_ns: int
    journal: tuple[int, int] | None  # SQLite's write-ahead log, where its new rows go first.


def stamps_of(path: Path) -> list[Stamp]:
    """They differ after any change to the data."""
    stamps = []
    for file in files_of(path):
        journal = None
        with suppress(OSError):
            found = Path(f"{os.path.realpath(file)}-wal").stat()
            journal = found.st_size, found.st_mtime_ns
        with suppress(OSError):
            found = file.stat()
            stamps.append(Stamp(file, found.st_ino, found.st_size, found.st_ctime_ns, journal))
    return stamps


class Follower:
    """It starts again after anything but an append, and each time that the data has doubled."""

    def __init__(self, path: Path, problem: ProblemSpec) -> None:
        self._path = path
        self._problem = problem
        self._files = ExitStack()
        self._open: tuple[Grid, RowsBuilder] | None = None
        self._stamps: list[Stamp] = []
        self._first_size = 0

    def read(self) -> Rows:
        """All the rows so far. Those that it gave before stay as they were."""
        stamps = stamps_of(self._path)
        is_appended, self._stamps = self._is_appended(stamps), stamps
        if is_appended:
            with suppress(InputError, OSError, MemoryError):  # Reading it all gives the true error.
                if (rows := self._read_on()) is not None:
                    return rows
        self.close()
        self._first_size = _size(stamps)
        with ExitStack() as files:
            grid = files.enter_context(open_grid(self._path, self._problem, growing=True))
            builder = RowsBuilder(grid, self._problem)
            rows = builder.read(grid.blocks)
            if grid.more is not None and self._first_size >= SMALL_BYTES:
                self._open, self._files = (grid, builder), files.pop_all()
        return rows

    def close(self) -> None:
        self._open = None
        self._files.close()

    def _is_appended(self, stamps: list[Stamp]) -> bool:
        if not stamps or not self._stamps or stamps[:-1] != self._stamps[:-1]:
            return False
        new, old = stamps[-1], self._stamps[-1]
        return (new.path, new.inode) == (old.path, old.inode) and _size(
            stamps
        ) < 2 * self._first_size

    def _read_on(self) -> Rows | None:
        if self._open is None:
            return None
        (grid, builder), self._open = self._open, None
        if grid.more is None:
            return None
        if grid.starts_over:
            builder = RowsBuilder(grid, self._problem, like=builder)
        rows = builder.read(grid.more())
        self._open = grid, builder
        return rows


def _size(stamps: list[Stamp]) -> int:
    return sum(stamp.size + (stamp.journal or (0,))[0] for stamp in stamps)
