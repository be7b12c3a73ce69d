"""Campbell Scientific's TOA5: a line on the logger, then names, units and statistics, then CSV.

Campbell Scientific's TOA5 is delimited text too, and its names and units come from its header.
"""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from sccd_edge.data.cells import is_number, tidy
from sccd_edge.data.formats.header import Heading, filled_width
from sccd_edge.data.formats.records import Record
from sccd_edge.data.names import NoColumnsError

_MOST_TITLE_LINES = 8
_LINES_BELOW_NAMES = 2


def toa5_heading(path: Path, sample: Sequence[Record]) -> Heading | None:
    rows = [cells for _, cells in sample]
    header = next((at + 1 for at, cells in enumerate(rows) if cells[0].strip() == "TOA5"), None)
    if header is None or header > _MOST_TITLE_LINES + 1:
        return None
    if header == len(rows):
        raise NoColumnsError(f"{path}: the TOA5 file ends before its line of names. Copy it again.")
    names = tuple(map(tidy, rows[header]))
    # A line of empty cells is no record, so there may be fewer than two.
    below = rows[header + 1 :][:_LINES_BELOW_NAMES]
    start = header + 1 + len(list(takewhile(lambda cells: not any(map(is_number, cells)), below)))
    return Heading(header, start, names[: filled_width(names)], len(names))
