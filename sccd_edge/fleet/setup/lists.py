"""Lists on the command line, whose entries may themselves have commas."""

import csv
from collections.abc import Iterable, Sequence

from sccd_edge.data.cells import tidy


def split_list(texts: Iterable[str] | None) -> list[str]:
    """As in CSV, double quotes keep an entry whole."""
    rows = csv.reader((" ".join(text.splitlines()) for text in texts or ()), skipinitialspace=True)
    return [entry.strip() for row in rows for entry in row if entry.strip()]


def rejoined(pieces: Sequence[str | int], names: Iterable[str]) -> list[str | int]:
    """Pieces that together spell a column's name become that name. The longest name wins."""
    spelt = {_folded(name.split(",")): name for name in names if "," in name}
    longest = max(map(len, spelt), default=0)
    whole: list[str | int] = []
    start = 0
    while start < len(pieces):
        runs = (_folded(pieces[start : start + size]) for size in range(longest, 1, -1))
        run = next(filter(spelt.__contains__, runs), None)
        whole.append(spelt[run] if run else pieces[start])
        start += len(run) if run else 1
    return whole


def _folded(pieces: Iterable[str | int]) -> tuple[str, ...]:
    return tuple(filter(None, (tidy(str(piece)).casefold() for piece in pieces)))
