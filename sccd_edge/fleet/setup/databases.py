"""Which of an SQLite file's tables has the readings."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from sccd_edge.data.files import SQLITE_MARK, open_file
from sccd_edge.data.globs import files_of
from sccd_edge.data.names import file_names, folded
from sccd_edge.topology.model import ProblemSpec

_FAR_LONGER = 10  # Beside a log, a database has its settings and daily summaries.
_TABLES = (
    "SELECT name, type FROM sqlite_master "
    "WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_'"
)


def choose_table(paths: Sequence[Path], given: ProblemSpec) -> str | None:
    """None if there is no need, or if it is not clear. The reader then asks."""
    asked = set(map(folded, file_names(given)))
    chosen = {_clear_table(file, asked) for path in paths for file in files_of(path)[-1:]} - {None}
    return chosen.pop() if len(chosen) == 1 else None


def _clear_table(path: Path, asked: set[str]) -> str | None:
    with open_file(path) as file:
        head = file.peek()
    if not head.startswith(SQLITE_MARK):
        return None
    # Opened as the reader does, which leaves no write-ahead log behind.
    is_at_rest = head[18:19] == b"\2" and not Path(f"{path.resolve()}-wal").exists()
    address = path.resolve().as_uri() + ("?immutable=1" if is_at_rest else "?mode=ro")
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        kinds: dict[str, str] = dict(database.execute(_TABLES))
        fitting = [name for name in kinds if asked <= _columns(database, name)] or list(kinds)
        if len(fitting) == 1 < len(kinds):
            return fitting[0]
        if len(fitting) > 1 and all(kinds[name] == "table" for name in fitting):
            *_, (fewer, _), (most, name) = sorted((_rows(database, name), name) for name in fitting)
            return name if most > _FAR_LONGER * fewer else None
    return None


def _columns(database: sqlite3.Connection, table: str) -> set[str]:
    rows = database.execute("SELECT name FROM pragma_table_info(?)", (table,))
    return {folded(name) for (name,) in rows}


def _rows(database: sqlite3.Connection, table: str) -> int:
    name = table.replace('"', '""')
    return int(database.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0])
