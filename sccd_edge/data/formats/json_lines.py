"""Read JSON Lines: an object a line, whose nested keys are joined with points.

`{"sensor": {"temp": 21.5}, "acc": [0.1, 9.8]}` has the columns `sensor.temp`, `acc.0` and `acc.1`.
A key that is absent or null is a missing value. Keys are found in the first million characters, so
list one that first appears later in `problem.features`. A topic before each object, as
`mosquitto_sub -v` writes it, is the column `topic`.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from sccd_edge.data.cells import tidy
from sccd_edge.data.formats.typed import cells_of
from sccd_edge.data.grid import Block, BlocksOf, Cells, Grid
from sccd_edge.data.names import MAX_NAMES, NoColumnsError, alias_map, file_names, folded
from sccd_edge.data.text import TextReader
from sccd_edge.errors import InputError
from sccd_edge.topology.values import quote, some_of

MAX_DEPTH = 32  # Levels of nesting in a JSON object.
MAX_OBJECT_LENGTH = 1 << 20  # Characters in a JSON object.
MAX_KEY_LENGTH = 1_000  # Characters in a JSON key.

_Flat: TypeAlias = dict[str, object]

# `mosquitto_sub -v` writes the topic first.
_START = re.compile(r'\s*(?:([^\s{,;|"][^{,;|"\t]{0,300}) )?(?=\{\s*")')
_DOCUMENT = re.compile(r"\[\s*(?:[\[{]|$)|\{$")
_SAMPLE_LENGTH = 1 << 20  # Columns that nobody asks for are looked for this far.
_BLOCK_CELLS = 1 << 18
_MOST_LATE_KEYS = 6


class _TooLargeError(Exception):
    pass


def is_json_lines(path: Path, lines: Sequence[str]) -> bool:
    if lines and _DOCUMENT.match(lines[0].strip()) and not any(map(_START.match, lines)):
        raise InputError(
            f"{path}: the file is one JSON document. Write an object a line, as `jq -c '.[]'` does."
        )
    return 4 * sum(bool(_START.match(line)) for line in lines) >= len(lines) > 0


def read_json_lines(
    text: TextReader, first_lines: Sequence[str], pieces: Iterator[str]
) -> tuple[Grid, BlocksOf]:
    starts = [match for line in first_lines if (match := _START.match(line))]
    reader = _Reader(text, has_topics=2 * sum(bool(match[1]) for match in starts) > len(starts))
    sample, length = [], 0
    while length < _SAMPLE_LENGTH and (piece := next(pieces, "")):
        sample.append(reader.objects(piece))
        length += len(piece)
    keys = dict.fromkeys(key for objects in sample for flat in objects.values() for key in flat)
    if not keys:
        text.damage.check()
        raise NoColumnsError(f"{text.path}: no line has a whole JSON object yet. Add some.")
    names = reader.name_columns(keys, may_lack=text.growing or length >= _SAMPLE_LENGTH)
    blocks = chain(chain.from_iterable(map(reader.blocks_from, sample)), reader.blocks(pieces))
    return Grid(text.path, names, True, blocks), reader.blocks


class _Reader:
    def __init__(self, text: TextReader, has_topics: bool) -> None:
        self._text = text
        self._has_topics = has_topics
        self._line = 1
        self._aliases = alias_map(text.problem)
        self._columns: dict[str, int] = {}  # By name.
        self._awaited: dict[str, str] = {}  # Names that the first lines lack, by their folded form.
        self._late: dict[str, None] = {}

    def name_columns(self, keys: Iterable[str], may_lack: bool) -> tuple[str, ...]:
        names = dict.fromkeys(map(self._name, keys))
        if len(names) > MAX_NAMES:
            raise InputError(
                f"{self._text.path}: the lines have over {MAX_NAMES:,} different keys. Give the "
                "same reading the same key on every line."
            )
        if may_lack:
            present, asked = set(map(folded, names)), file_names(self._text.problem)
            self._awaited = {folded(name): name for name in asked if folded(name) not in present}
        self._columns = {name: at for at, name in enumerate((*self._awaited.values(), *names))}
        return tuple(self._columns)

    def blocks(self, pieces: Iterator[str]) -> Iterator[Block]:
        for piece in pieces:
            yield from self.blocks_from(self.objects(piece))
        text = self._text
        if self._late and text.problem.features is None:
            (text.pending if text.growing else text.warnings).append(
                f"{text.path}: keys that first appear far down are not used, such as "
                f"{some_of(map(quote, self._late))}. To use one, list it in problem.features."
            )

    def objects(self, piece: str) -> dict[int, _Flat]:
        """By line."""
        text, objects = self._text, {}
        for line, content in enumerate(piece.split("\n"), self._line):
            try:
                if content.strip():
                    objects[line] = self._parse(content)
            except ValueError:
                message = "not one whole JSON object. Complete or remove the line."
                text.skip(line, f"{text.path}, line {line}: {message}")
            except (_TooLargeError, RecursionError) as error:
                what = error if isinstance(error, _TooLargeError) else _TOO_DEEP
                message = f"{text.path}, line {line}: the object {what}. Log only the readings."
                if not text.growing:
                    raise InputError(message) from None
                text.skip(line, message)
        self._line += piece.count("\n")
        return objects

    def blocks_from(self, objects: dict[int, _Flat]) -> Iterator[Block]:
        lines, flats = list(objects), list(objects.values())
        objects.clear()
        step = max(1, _BLOCK_CELLS // len(self._columns))
        for low in range(0, len(lines), step):
            yield Block(lines[low : low + step], self._cells(flats[low : low + step]))

    def _cells(self, flats: list[_Flat]) -> list[Cells]:
        found: dict[int, list[object]] = {}
        for key in dict.fromkeys(chain.from_iterable(flats)):
            if (column := self._columns.get(self._name(key))) is None:
                if len(self._late) < _MOST_LATE_KEYS:
                    self._late[key] = None
                continue
            values = [flat.get(key) for flat in flats]
            if column in found:  # Under two spellings.
                pairs = zip(found[column], values, strict=True)
                values = [second if first is None else first for first, second in pairs]
            found[column] = values
        absent = [""] * len(flats)
        return [cells_of(found[at]) if at in found else absent for at in self._columns.values()]

    def _name(self, key: str) -> str:
        name = self._aliases.get(folded(key), tidy(key))
        return self._awaited.get(name.casefold(), name)

    def _parse(self, line: str) -> _Flat:
        if len(line) > MAX_OBJECT_LENGTH:
            raise _TooLargeError(f"is over {MAX_OBJECT_LENGTH:,} characters long")
        flat: _Flat = {}
        if self._has_topics and (start := _START.match(line)):
            flat["topic"], line = start[1], line[start.end() :]
        value = json.loads(line)
        if not isinstance(value, dict):
            raise ValueError
        _flatten(value.items(), "", 1, flat)
        return flat


_TOO_DEEP = f"is nested over {MAX_DEPTH} deep"


def _flatten(items: Iterable[tuple[object, object]], prefix: str, depth: int, flat: _Flat) -> None:
    if depth > MAX_DEPTH:
        raise _TooLargeError(_TOO_DEEP)
    if len(prefix) > MAX_KEY_LENGTH:
        raise _TooLargeError(f"has a key of over {MAX_KEY_LENGTH:,} characters")
    for key, value in items:
        if isinstance(value, dict):
            _flatten(value.items(), f"{prefix}{key}.", depth + 1, flat)
        elif isinstance(value, list):
            _flatten(enumerate(value), f"{prefix}{key}.", depth + 1, flat)
        else:
            flat[f"{prefix}{key}"] = value
            if len(flat) > MAX_NAMES:
                raise _TooLargeError(f"has over {MAX_NAMES:,} values")
