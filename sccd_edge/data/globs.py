"""The files that a data path stands for: itself, or the rotated logs that match it.

A path with `*`, `?` or `[...]` is a pattern, unless a file has that very name. Files are read
oldest first, going by their names: `shed.csv.2.gz`, `shed.csv.1`, `shed.csv`, or by the dates or
rising numbers in them. Columns match by name, and a file with no header takes that of the file
before it.
"""

import glob
import os
import re
from pathlib import Path

from sccd_edge.data.features import name_order

_ROTATED = re.compile(r"(.*)\.([0-9]{1,3})")  # logrotate's, where a higher number is older.
_SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")


def is_pattern(path: Path) -> bool:
    """A file that exists is never one, whatever its name."""
    return not os.path.lexists(path) and glob.has_magic(_split(path)[1])


def files_of(path: Path) -> list[Path]:
    """Those that exist, oldest first. Names give the order, since copying changes the dates."""
    if not is_pattern(path):
        return [path] if os.access(path, os.F_OK) else []
    folder, pattern = _split(path)
    found = glob.glob(pattern, root_dir=folder)  # noqa: PTH207, as Path.glob takes hidden files.
    names = {name for name in found if (folder / name).is_file()}
    # While a log is being packed, it is there twice.
    copies = {name + ending for name in names for ending in (".gz", *_SQLITE_SIDE_FILES)}
    return [folder / name for name in sorted(names - copies, key=_age)]


def _split(path: Path) -> tuple[Path, str]:
    """Folders that exist are taken as they are spelt."""
    folder = next((parent for parent in path.parents if os.access(parent, os.F_OK)), path.parent)
    return folder, str(path.relative_to(folder))


def _age(name: str) -> tuple[object, ...]:
    stem, turns = name.removesuffix(".gz"), 0
    if rotated := _ROTATED.fullmatch(stem):
        stem, turns = rotated[1], int(rotated[2]) + 1
    # log.csv has no date in its name yet, so it follows log.csv-20240131.
    return -len(re.findall("[0-9]+", stem)), name_order(stem), -turns, name
