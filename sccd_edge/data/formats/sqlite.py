"""Read a table or view of an SQLite file, without changing the file or holding up its writer.

The database is opened read-only, and a table is read in short queries. A view or a `WITHOUT ROWID`
table takes one long query, which makes the writer wait unless the database is in WAL mode.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from sccd_edge.data.cells import tidy
from sccd_edge.data.files import ChangedError
from sccd_edge.data.formats.typed import cells_of
from sccd_edge.data.grid import MAX_EXPANDED_VALUES, Block, Grid
from sccd_edge.data.names import NoColumnsError, alias_map, file_names, folded
from sccd_edge.data.text import MAX_LINE_LENGTH
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of, suggest

_BLOCK_CELLS = 1 << 16
_BUSY_TIMEOUT_S = 10.0
_WAL_FLAG = slice(18, 19)  # In the file's header.
_STEPS_A_CHECK = 1 << 20
_LEAST_STEPS, _STEPS_A_BYTE = 20_000_000, 200  # A view may be a query that never ends.
_SCHEMA = "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view') ORDER BY name"


def read_sqlite(path: Path, head: bytes, problem: ProblemSpec) -> Grid:
    table = _Table(path, head, problem)
    grid = Grid(path, tuple(map(tidy, table.names)), True, table.blocks(), unit="row")
    grid.more = table.appended if table.has_row_ids else None
    return grid


class _Table:
    def __init__(self, path: Path, head: bytes, problem: ProblemSpec) -> None:
        self._path = path
        self._connect = partial(read_only, path, head[: _WAL_FLAG.stop])
        self._count = 0
        self._last: Sequence[Any] | None = None  # The last row read, with its id first.
        with self._connect() as database:
            kinds = tables_of(database)
            name = self._choose(database, kinds, problem)
            self._name, self.names = _quoted(name), column_names(database, name)
            self.has_row_ids = kinds[name] == "table" and self._has_row_ids(database)
        self._step = max(1, _BLOCK_CELLS // len(self.names))

    def blocks(self) -> Iterator[Block]:
        if not self.has_row_ids:
            with self._connect() as database:
                cursor = database.execute(f"SELECT * FROM {self._name}")
                while rows := cursor.fetchmany(self._step):
                    yield self._block(rows, 0)
            return
        # A writer without a write-ahead log waits while a query runs, so each one is short.
        while rows := self._next_rows():
            self._last = rows[-1]
            yield self._block(rows, 1)

    def appended(self) -> Iterator[Block]:
        if (last := self._last) is None:
            raise ChangedError(self._path)
        with self._connect() as database:
            again = database.execute(self._select("WHERE _rowid_ = ?"), last[:1]).fetchone()
            (total,) = database.execute(f"SELECT count(*) FROM {self._name}").fetchone()
            newer = f"SELECT count(*) FROM {self._name} WHERE _rowid_ > ?"
            (added,) = database.execute(newer, last[:1]).fetchone()
        if again != last or not added or total != self._count + added:
            raise ChangedError(self._path)
        yield from self.blocks()

    def _next_rows(self) -> list[Any]:
        after = () if self._last is None else self._last[:1]
        query = self._select("WHERE _rowid_ > ?" * len(after))
        with self._connect() as database:
            rows = database.execute(query, after).fetchall()
            if rows and after and rows[-1][0] <= after[0]:  # Paging would never end.
                raise sqlite3.DatabaseError("its rows are out of order")
        if rows and len(rows[0]) != len(self.names) + 1:
            raise ChangedError(self._path)
        return rows

    def _select(self, where: str) -> str:
        return f"SELECT _rowid_, * FROM {self._name} {where} ORDER BY _rowid_ LIMIT {self._step}"

    def _block(self, rows: list[Any], first_column: int) -> Block:
        self._count += len(rows)
        if self._count * len(self.names) > 10 * MAX_EXPANDED_VALUES:
            raise InputError(f"{self._path}: the table is too large. Name a view in problem.table.")
        columns = list(zip(*rows, strict=True))[first_column:]
        lines = range(self._count + 1 - len(rows), self._count + 1)
        return Block(lines, list(map(cells_of, columns)))

    def _has_row_ids(self, database: sqlite3.Connection) -> bool:
        try:
            database.execute(f"SELECT _rowid_ FROM {self._name} LIMIT 0")
        except sqlite3.OperationalError:
            return False
        return "_rowid_" not in map(str.lower, self.names)

    def _choose(
        self, database: sqlite3.Connection, kinds: dict[str, str], problem: ProblemSpec
    ) -> str:
        if not kinds:
            raise NoColumnsError(f"{self._path}: the database has no table. Add one with rows.")
        if (wanted := problem.table) is not None:
            alike = [name for name in kinds if name.casefold() == wanted.casefold()]
            if not alike:
                raise InputError(
                    f"{self._path}: no table {quote(wanted)} for problem.table. "
                    + suggest(wanted, kinds)
                )
            return wanted if wanted in alike else alike[0]
        fitting = list(kinds)
        if len(kinds) > 1 and (asked := set(map(folded, file_names(problem)))):
            aliases = alias_map(problem)
            fitting = [
                name
                for name in kinds
                if asked
                <= {folded(aliases.get(folded(c), c)) for c in column_names(database, name)}
            ]
        if len(fitting) != 1:
            raise InputError(
                f"{self._path}: the database has the tables {some_of(map(quote, kinds), 10)}. "
                "Name one in problem.table."
            )
        return fitting[0]


@contextmanager
def read_only(path: Path, head: bytes) -> Iterator[sqlite3.Connection]:
    """`head` is the file's first bytes. Any failure of a query becomes an `InputError`."""
    real = path.resolve()
    # With no log there is no writer, and a reader would make one that the writer may not own.
    is_at_rest = head[_WAL_FLAG] == b"\2" and not Path(f"{real}-wal").exists()
    address = f"{real.as_uri()}?mode=ro" + "&immutable=1" * is_at_rest
    allowed = (_LEAST_STEPS + _STEPS_A_BYTE * real.stat().st_size) // _STEPS_A_CHECK
    checks = count()
    try:
        with closing(sqlite3.connect(address, _BUSY_TIMEOUT_S, uri=True)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_LINE_LENGTH)
            database.set_progress_handler(lambda: next(checks) > allowed, _STEPS_A_CHECK)
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("BEGIN")
            yield database
    except (sqlite3.Error, UnicodeError) as error:
        why = "its query takes too long" if next(checks) > allowed else quote(str(error))
        raise InputError(
            f"{path}: cannot read the SQLite database ({why}). Check problem.table, "
            "and that the file and any -wal and -shm files beside it are whole and readable."
        ) from None


def tables_of(database: sqlite3.Connection) -> dict[str, str]:
    """Whether each is a "table" or a "view"."""
    return {name: kind for name, kind in database.execute(_SCHEMA) if name[:7] != "sqlite_"}


def column_names(database: sqlite3.Connection, table: str) -> list[str]:
    cursor = database.execute(f"SELECT * FROM {_quoted(table)} LIMIT 0")
    return [column[0] for column in cursor.description]


def row_count(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0])


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
