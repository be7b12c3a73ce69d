"""Counts by name, as a plain sum, so that nobody shows which labels or levels it holds.

This is Goodrich and Mitzenmacher's invertible Bloom lookup table. Each name is added, times its
count, to one cell in each of three rows. A cell that holds one name gives it up, and taking that
out of its other cells frees more.
"""

import hashlib
from collections.abc import Iterator, Mapping
from typing import ClassVar

from sccd_edge import limits
from sccd_edge.collective.epoch import Epoch
from sccd_edge.collective.payload import Payload, Privacy, take
from sccd_edge.errors import InputError
from sccd_edge.masking.fixed_point import Addend, Whole
from sccd_edge.net.messages import Count

_ROWS = 3
_COUNT_BITS, _HASH_BITS = 48, 48
_FIRST_CELLS, _FIRST_BYTES = 4, 12  # In a row, and in a name. Both grow until they are enough.
_MOST_CELLS, _MOST_BYTES = 4_096, 1 << 20  # In a row; in all a row's names.


class _Table(Payload):
    privacy: ClassVar = Privacy.MASKED
    name_bytes: int
    too_long: int  # Names that did not fit.
    cells: list[list[int]]  # For each: the counts, and the names and their hashes times those.

    def addends(self) -> list[Addend]:
        counts, names, hashes = map(list, zip(*self.cells, strict=True))
        return [
            Whole([self.too_long, *counts], _COUNT_BITS),
            Whole(names, _COUNT_BITS + 8 * self.name_bytes),
            Whole(hashes, _COUNT_BITS + _HASH_BITS),
        ]

    def totalled(self, totals: Iterator[Addend]) -> "_Table":
        (too_long, *counts), names, hashes = (take(totals, Whole).values for _ in range(3))
        return _Table(
            self.name_bytes, too_long, [*map(list, zip(counts, names, hashes, strict=True))]
        )

    def add(self, name: int, count: int) -> None:
        check, places = self._hashes(name)
        for cell in (self.cells[place] for place in places):
            cell[:] = cell[0] + count, cell[1] + count * name, cell[2] + count * check

    def names(self) -> dict[str, int] | None:
        """Empties the table. None if it is too full to give up all its names."""
        found: dict[str, int] = {}
        waiting = list(range(len(self.cells)))
        while waiting and len(found) <= len(self.cells):
            count, names, checks = self.cells[waiting.pop()]
            name = names // count if count > 0 else 0
            if 0 < name < 1 << 8 * self.name_bytes and checks == count * self._hashes(name)[0]:
                text = name.to_bytes(self.name_bytes, "big").lstrip(b"\0")[1:]
                found[text.decode(errors="replace")] = count
                self.add(name, -count)
                waiting += self._hashes(name)[1]
        return None if any(map(any, self.cells)) else found

    def _hashes(self, name: int) -> tuple[int, list[int]]:
        digest, width = hashlib.shake_128(b"%x" % name).digest(24), len(self.cells) // _ROWS
        check, *picks = (int.from_bytes(digest[at : at + 6]) for at in range(0, 24, 6))
        return check, [row * width + pick % width for row, pick in enumerate(picks)]


class _Reading(Payload):
    privacy: ClassVar = Privacy.TOTAL
    counts: dict[str, Count] | None
    is_too_narrow: bool


async def count_names(net: Epoch, own: Mapping[str, int], what: str) -> dict[str, int]:
    """Everyone's counts, added by name. If there are too many, all raise one `InputError`."""
    cells, name_bytes = _FIRST_CELLS, _FIRST_BYTES
    while cells <= _MOST_CELLS and cells * name_bytes <= _MOST_BYTES:
        table = _Table(name_bytes, 0, [[0, 0, 0] for _ in range(_ROWS * cells)])
        for text, count in own.items():
            if len(name := b"\1" + text.encode(errors="replace")) > name_bytes:
                table.too_long += 1
            else:
                table.add(int.from_bytes(name), count)
        total = await net.reduce(table)
        reading = await net.broadcast(_Reading, None if total is None else _read(total))
        if reading.is_too_narrow:
            name_bytes *= 4
        elif reading.counts is None:
            cells *= 4
        else:
            return reading.counts
    raise InputError(f"the devices hold too many {what}, or too long, to count them under masks")


def _read(table: _Table) -> _Reading:
    counts = None if table.too_long else table.names()
    can_send = sum(len(name.encode()) + 12 for name in counts or ()) < limits.MAX_LEVEL_BYTES
    return _Reading(counts if can_send else None, table.too_long > 0)
