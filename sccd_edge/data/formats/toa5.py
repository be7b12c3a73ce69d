"""Campbell Scientific's TOA5: a line on the logger, then names, units and statistics, then CSV."""

from collections.abc import Sequence
from pathlib import Path

from sccd_edge.data.cells import tidy
from sccd_edge.data.formats.header import Heading
from sccd_edge.data.formats.records import Record
from sccd_edge.data.names import NoColumnsError

_HEADER_LINES = 4


def toa5_heading(path: Path, sample: Sequence[Record]) -> Heading | None:
    first, cells = sample[0]
    if cells[0] != "TOA5":
        return None
    if len(sample) < 2:
        raise NoColumnsError(f"{path}: the TOA5 file ends before its line of names. Copy it again.")
    names = tuple(map(tidy, sample[1][1]))
    # A line of empty cells is no record, so the lines are counted. A blank one may follow each.
    step = sample[1][0] - first
    start = sum(line < first + _HEADER_LINES * step for line, _ in sample)
    return Heading(1, start, names, len(names))
