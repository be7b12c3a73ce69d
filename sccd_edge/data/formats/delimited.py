"""Read text whose cells are separated by commas, semicolons, tabs, bars or spaces.

The separator is detected in each file, or read from Excel's `sep=` line, and `problem.delimiter`
sets it. Any line ending works, and values may be quoted or padded. Columns that are not used may
hold anything. Empty rows, empty columns at the end, `#` comments and repeats of the header are
passed over. Titles above the header, units below it, and footers such as `Total` are skipped with a
warning.
"""

from collections.abc import Iterator, Sequence

from sccd_edge.data.cells import is_number
from sccd_edge.data.formats.body import ANNOTATIONS, Body, note_skipped
from sccd_edge.data.formats.header import HeaderFinder
from sccd_edge.data.formats.records import Record, Splitter, find_delimiter
from sccd_edge.data.formats.toa5 import toa5_heading
from sccd_edge.data.grid import BlocksOf, Grid
from sccd_edge.data.names import NoColumnsError
from sccd_edge.data.text import TextReader
from sccd_edge.data.units import unit_named


def read_delimited(
    text: TextReader, first_lines: Sequence[str], pieces: Iterator[str]
) -> tuple[Grid, BlocksOf]:
    """`pieces` is the whole text, and `first_lines` are some of its lines that are not blank."""
    path, problem = text.path, text.problem
    delimiter = problem.delimiter or find_delimiter(first_lines)
    splitter = Splitter(text, delimiter)
    records: list[Record] = []
    while len(records) < len(first_lines) and (piece := next(pieces, "")):
        records += splitter.records(piece)
    if len(records) < len(first_lines):
        records += splitter.finish()
    if records and records[0][1][0].casefold().startswith("sep="):
        del records[0]
    records = [record for record in records if record[1][0] not in ANNOTATIONS]
    sample = records[: len(first_lines)]
    if not sample:
        text.damage.check()
        raise NoColumnsError(f"{path}: the file is empty. Give a table with at least one row.")
    if delimiter == " ":
        sample = [(line, _without_comment_mark(cells)) for line, cells in sample]
    if (heading := toa5_heading(path, sample)) is None:
        heading = HeaderFinder(path, sample, problem).find(first_lines[-1].startswith('"'))
        above = [each for at, each in enumerate(sample[: heading.start]) if at != heading.header]
    else:
        above = sample[: (heading.header or 1) - 1]
    note_skipped(path, above, text.warnings)
    body = Body(text, splitter, heading, sample)
    blocks = body.blocks(pieces, records[heading.start :])
    line, _ = sample[heading.start if heading.header is None else heading.header]
    grid = Grid(path, heading.names, heading.header is not None, blocks, [], line, delimiter)
    if heading.header is not None and heading.header + 1 < heading.start:
        below = sample[heading.header + 1][1]
        grid.units = tuple(unit_named(cell.strip("[]() ")) for cell in below)
    return grid, body.blocks


def _without_comment_mark(cells: list[str]) -> list[str]:
    is_header = cells[0] == "#" and len(cells) > 1 and not any(map(is_number, cells))
    return ["#" + cells[1], *cells[2:]] if is_header else cells
