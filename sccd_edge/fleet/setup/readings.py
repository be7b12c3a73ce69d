"""Recognise a file with one reading a line, and choose the seconds that a row should cover.

`problem.pivot` is set for an export of Home Assistant or InfluxDB, and for any file with a time, a
name such as sensor or topic, a value and no other measurement. `every_s` is the usual gap between
one name's readings.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median, median_high
from typing import NamedTuple

from sccd_edge.data.cells import Missing, is_number, tidy
from sccd_edge.data.formats import open_grid
from sccd_edge.data.grid import Grid
from sccd_edge.data.names import MAX_NAMES, NoColumnsError
from sccd_edge.data.numerals import NumberReader
from sccd_edge.data.times import TimeReader, are_timestamps
from sccd_edge.fleet.setup.bookkeeping import may_be_bookkeeping
from sccd_edge.topology.model import PivotSpec, ProblemSpec

# Home Assistant's and InfluxDB's come first.
_TIMES = ("last_changed", "_time", "last_updated", "time", "timestamp", "datetime", "ts", "tst")
_NAMES = (
    *("entity_id", "_field", "_measurement", "topic", "name", "field", "measurement"),
    *("sensor", "sensor_id", "metric", "variable", "parameter", "key", "tag"),
)
_VALUES = ("state", "_value", "value", "reading", "payload")
_EXPORTS = ({"entity_id", "state"}, {"_time", "_value"}, {"topic", "payload"})
_STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10_800)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\s-]+")
_JITTER = 1.05
_TIMES_A_NAME = 100


class _Series(NamedTuple):
    """Each name's first times, for one choice of the column of names."""

    column: str
    times: dict[str, list[float]]


def find_pivot(paths: Sequence[Path], given: ProblemSpec) -> PivotSpec | None:
    """None if a file with rows is of another form, or if none has enough readings to tell."""
    pivots = set()
    paces: list[float] = []
    for path in paths:
        with suppress(NoColumnsError), open_grid(path, given) as grid:
            if grid.peek() is None:
                continue
            if not (columns := _columns(grid, given)):
                return None
            time, names, value = columns
            best = max(_series(grid, given, time, names), key=lambda series: len(series.times))
            if len(best.times) > 1 and (pace := _pace(best.times)):
                pivots.add((grid.names[time], best.column, grid.names[value]))
                paces.append(pace)
    if len({tuple(map(str.casefold, pivot)) for pivot in pivots}) != 1:
        return None
    return PivotSpec(*min(pivots), every_s=_round_up(median_high(paces)))


def _columns(grid: Grid, given: ProblemSpec) -> tuple[int, list[int], int] | None:
    """That of the time, those that might be of the name, and that of the value."""
    places = {_snake_case(name): at for at, name in enumerate(grid.names)}
    block, missing = grid.peek(), Missing(given.missing)
    times, names, values = (
        [places[name] for name in known if name in places] for known in (_TIMES, _NAMES, _VALUES)
    )
    asked = (given.label, *(given.features or ()))
    if any(isinstance(name, int) or (name and _snake_case(name) in places) for name in asked):
        return None  # The user means the columns as they stand.
    if not (block and times and names and values):
        return None

    def sample(at: int) -> list[str]:
        texts = grid.column(block, at).texts()[:_TIMES_A_NAME]
        return [text for text in texts if not missing.among_numbers(text)]

    if not are_timestamps("time", sample(times[0])):
        return None
    if not any(export <= places.keys() for export in _EXPORTS):
        # A table with a `sensor` and a `value` among other measurements is an ordinary one.
        for name, at in places.items():
            is_other = at not in (*times, *names, values[0]) and not may_be_bookkeeping(name)
            if is_other and len(set(filter(is_number, sample(at)))) > 1:
                return None
    return times[0], names, values[0]


def _snake_case(name: str) -> str:
    return _WORD_BREAK.sub("_", name).casefold()


def _series(grid: Grid, given: ProblemSpec, time: int, names: list[int]) -> list[_Series]:
    missing = Missing(given.missing)
    clock = TimeReader(missing, NumberReader(missing, given.decimal, grid.delimiter))
    found = [_Series(grid.names[at], defaultdict(list)) for at in names]
    for block in grid.blocks:
        seconds: list[float] = []
        stamps = replace(grid.column(block, time), refused={})  # A damaged line has no time.
        for at, (_, times) in zip(names, found, strict=True):
            for row, name in enumerate(map(tidy, grid.column(block, at).texts())):
                if name and len(times) < MAX_NAMES and len(times[name]) < _TIMES_A_NAME:
                    seconds = seconds or clock.read(stamps).tolist()
                    times[name].append(seconds[row])
    return found


def _pace(times: dict[str, list[float]]) -> float | None:
    """The usual gap between one name's readings. Those of a slower name are carried forward."""
    moments = (sorted(set(filter(math.isfinite, seconds))) for seconds in times.values())
    gaps = [median(b - a for a, b in pairwise(own)) for own in moments if len(own) > 1]
    return median_high(gaps) if gaps else None


def _round_up(seconds: float) -> float:
    fitting = (step for step in _STEPS_S if seconds <= _JITTER * step < 3 * seconds)
    return float(next(fitting, f"{seconds:.3g}"))
