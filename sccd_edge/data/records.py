"""Split a CSV file into records. Encodings and separators are this module's business alone."""

import csv
from collections.abc import Generator
from pathlib import Path
from typing import TypeAlias

from sccd_edge.errors import InputError

Record: TypeAlias = tuple[int, list[str]]  # The line it starts on, and its cells.


def read_records(path: Path, growing: bool = False) -> Generator[Record, None, None]:
    """Every record that is not a blank line."""
    line = 1
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = (text for text in file if not growing or text.endswith(("\n", "\r")))
            reader = csv.reader(lines, skipinitialspace=True, strict=True)
            for cells in reader:
                if len(cells) > 1 or (cells and cells[0].strip()):
                    yield line, cells
                line = reader.line_num + 1
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the data file ({error.strerror}). Check the path; "
            "one given in a topology file is relative to that file."
        ) from None
    except UnicodeDecodeError:
        raise InputError(
            f"{path}, line {_first_undecodable_line(path)}: not UTF-8 text. "
            "Save the file as CSV in UTF-8."
        ) from None
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: not valid CSV ({error}). Look for a stray or unclosed quote."
        ) from None


def _first_undecodable_line(path: Path) -> int:
    """The decoder reads ahead, so the line it failed on has to be looked for."""
    if not path.is_file():  # A pipe cannot be read twice.
        return 1
    with path.open(encoding="utf-8", errors="replace") as file:
        return next((line for line, text in enumerate(file, 1) if "\ufffd" in text), 1)
