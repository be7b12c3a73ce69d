"""Which of an SQLite file's tables has the readings.

Among several tables, `problem.table` becomes the one that has the columns you named, or over ten
times the rows of any other.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sccd_edge.data.files import SQLITE_MARK, open_file
from sccd_edge.data.formats.sqlite import column_names, read_only, row_count, tables_of
from sccd_edge.data.globs import files_of
from sccd_edge.data.names import file_names, folded
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

_FAR_LONGER = 10  # Beside a log, a database has its settings and daily summaries.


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
    with suppress(InputError), read_only(path, head) as database:
        kinds = tables_of(database)
        fitting = [
            name for name in kinds if asked <= set(map(folded, column_names(database, name)))
        ] or list(kinds)
        if len(fitting) == 1 < len(kinds):
            return fitting[0]
        if len(fitting) > 1 and all(kinds[name] == "table" for name in fitting):
            sizes = sorted((row_count(database, name), name) for name in fitting)
            (fewer, _), (most, name) = sizes[-2:]
            return name if most > _FAR_LONGER * fewer else None
    return None
