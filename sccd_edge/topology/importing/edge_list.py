"""Edge lists as people save them: two ids a line, then perhaps a cost."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from sccd_edge.topology.importing.raw import RawGraph, RawLink
from sccd_edge.topology.values import quote

_END_HEADINGS = (
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
)
_ARROWS = ("-", "--", "->", "<->")
_COMMENT = re.compile(r"^\s*(#|%|//|sep=.\s*$)|\s#(\s|$)")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED = re.compile(r"[^\s,]+\s+[^\s,]+\s+\d+,\d+")  # Its comma is a decimal one.
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_DICTIONARY = re.compile(r"[\s,;]\{(?=['}])")  # networkx ends a line with {'weight': 2}.
_ENTRY = re.compile(r"'([^']*)': (?:np\.\w+\()?'?([^,')}]*)")


class _Row(NamedTuple):
    where: str
    cells: list[str]
    attributes: dict[str, object]


def read_edge_list(path: Path, text: str) -> RawGraph:
    graph = RawGraph(path, "an edge list")
    rows = _rows(graph, text)
    headings, ends, skipped = _header(rows)
    if skipped:
        graph.notes.append(f"Took {rows[skipped - 1].where} for a header.")
    for where, cells, attributes in rows[skipped:]:
        if cells == headings:  # Files joined end to end repeat their header.
            continue
        if max(ends) >= len(cells) or not all(cells[end] for end in ends):
            raise graph.error(
                where,
                f"expected two node ids, found {quote(' '.join(cells).strip())}. "
                "Complete the line, or start it with # to leave it out.",
            )
        if len(cells) > max(len(headings), 2 if skipped else 3):
            raise graph.error(
                where,
                f"found {len(cells)} values, which is too many. Quote ids that have spaces, or "
                "name every column in a first line such as source,target,cost.",
            )
        named = enumerate(zip(headings, cells, strict=False))
        attributes |= {name: cell for column, (name, cell) in named if column not in ends}
        graph.links.append(RawLink(cells[ends[0]], cells[ends[1]], attributes, where))
    return graph


def _rows(graph: RawGraph, text: str) -> list[_Row]:
    lines = []
    for number, whole in enumerate(text.split("\n"), start=1):
        masked = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), whole)
        cut = _COMMENT.search(masked)
        line, *rest = _DICTIONARY.split(whole[: cut.start()] if cut else whole, maxsplit=1)
        if line.strip():
            lines.append((f"line {number}", line, dict(_ENTRY.findall("".join(rest)))))
    delimiter = _delimiter([_QUOTED.sub("_", line).strip() for _, line, _ in lines])
    rows = []
    for where, line, attributes in lines:
        if delimiter == " ":
            line = " ".join(line.split())
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise graph.error(where, "this is too long for a link. Check the file.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > 2 and cells[1] in _ARROWS:
            del cells[1]
        if cells:
            rows.append(_Row(where, cells, attributes))
    return rows


def _delimiter(lines: list[str]) -> str:
    for mark in "\t;|,":
        marked = sum(
            mark in line and not (mark == "," and _SPACED.fullmatch(line)) for line in lines
        )
        if marked and 2 * marked >= len(lines):
            return mark
    return " "


def _header(rows: list[_Row]) -> tuple[list[str], tuple[int, int], int]:
    """The columns' names, which two hold the ends, and how many rows come before the links."""
    for position, row in enumerate(rows[:10]):
        names = [re.sub(r"[\s_-]", "", cell).casefold() for cell in row.cells]
        for source, target in _END_HEADINGS:
            if source in names and target in names:
                ends = names.index(source), names.index(target)
                if not any(_recurs(row, ends, [earlier]) for earlier in rows[:position]):
                    below = [other for other in rows[position + 1 :] if other.cells != row.cells]
                    if not _recurs(row, ends, below):
                        return row.cells, ends, position + 1
    if len(rows) > 1 and len(rows[0].cells) > 1 and not _recurs(rows[0], (0, 1), rows[1:]):
        # Other headings show by being words above numbers. One that does not becomes a link
        # apart from the rest, which is reported as a component.
        for column, cell in enumerate(rows[0].cells):
            cells = [row.cells[column] for row in rows[1:] if column < len(row.cells)]
            if cells and not _NUMBER.fullmatch(cell) and all(map(_NUMBER.fullmatch, cells)):
                return rows[0].cells, (0, 1), 1
    return ["", "", "cost"], (0, 1), 0


def _recurs(row: _Row, ends: tuple[int, int], others: list[_Row]) -> bool:
    """Whether the row's ends are nodes elsewhere too, which a header's would not be."""
    names = {row.cells[end] for end in ends}
    return any(
        other.cells[end] in names for other in others for end in ends if end < len(other.cells)
    )
