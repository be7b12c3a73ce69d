"""Cut a common file into a file for each node, holding that node's rows and no others."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sccd_edge.data.files import open_file, read_bytes
from sccd_edge.data.formats import open_grid
from sccd_edge.data.globs import is_pattern
from sccd_edge.data.loading import deal
from sccd_edge.data.table import RowsBuilder
from sccd_edge.data.text import TextReader
from sccd_edge.topology.model import ProblemSpec, Topology


def split_file(topology: Topology, path: Path) -> dict[int, bytes]:
    """By node index. Rows are copied as they were written, so the same settings read them."""
    starts: list[int] = []  # Each row's line.
    usable: list[int] = []
    with open_grid(path, topology.problem) as grid:
        builder = RowsBuilder(grid, topology.problem)
        for block in grid.blocks:
            usable += (len(starts) + np.flatnonzero(builder.add(block))).tolist()
            starts += block.lines
        builder.finish()
    dealt = deal(topology, path, len(usable))
    shares = {node: [usable[at] for at in chosen] for node, chosen in dealt.items()}
    if grid.damage is not None and (grid.unit != "line" or is_pattern(path)):
        header, *rows = _csv_lines(path, topology.problem)
        return {node: b"".join([header, *(rows[at] for at in own)]) for node, own in shares.items()}
    if grid.unit == "row":
        return {node: _arrays_of(path, rows, len(starts)) for node, rows in shares.items()}
    with open_file(path) as file:
        text = TextReader(path, read_bytes(path, file, False), topology.problem, False)
        lines = ["", *"".join(text).split("\n")]
    ends = [*starts[1:], len(lines)]
    records = [_record(lines[start:end]) for start, end in zip(starts, ends, strict=True)]
    top = lines[1 : starts[0]]
    return {
        node: "\n".join([*top, *(records[row] for row in rows), ""]).encode()
        for node, rows in shares.items()
    }


def _csv_lines(path: Path, problem: ProblemSpec) -> list[bytes]:
    """The header and each row, for data that has no line of its own for a row."""

    def line(cells: Iterable[str]) -> bytes:
        text = io.StringIO()
        csv.writer(text, delimiter=problem.delimiter or grid.delimiter or ",").writerow(cells)
        return text.getvalue().encode(errors="replace")

    with open_grid(path, problem) as grid:
        lines = [line(grid.names) if grid.has_header else b""]
        for block in grid.blocks:
            columns = (grid.column(block, at).texts() for at in range(len(grid.names)))
            lines += map(line, zip(*columns, strict=True))
    return lines


def _record(lines: list[str]) -> str:
    """The first line, and as many more as a quoted cell runs over."""
    record, *rest = lines
    while rest and record.count('"') % 2:
        record += "\n" + rest.pop(0)
    return record


def _arrays_of(path: Path, rows: list[int], count: int) -> bytes:
    from sccd_edge.data.formats.npz import NAMES_ARRAY

    with np.load(path, allow_pickle=False) as archive:
        arrays = {
            name: array[rows] if array.shape[:1] == (count,) and name != NAMES_ARRAY else array
            for name, array in archive.items()
        }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()
