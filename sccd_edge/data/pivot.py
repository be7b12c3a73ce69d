"""Turn one reading a line into a row for each interval, with a column for each name.

The lines may be in any order, and times are timestamps or plain seconds. A row takes each name's
last reading in its interval. If the label reports at a steady pace, there is a row for each
interval in which it did, and otherwise for each in which any sensor in use did. Messages locate a
row by its time, and `predict` adds a `time` column. A file that has the features as columns already
is read as it is.
"""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from sccd_edge.data.cells import Missing, tidy
from sccd_edge.data.grid import MAX_EXPANDED_VALUES, Block, Cells, Column, Grid
from sccd_edge.data.layout import ColumnFinder
from sccd_edge.data.names import MAX_NAMES, NoColumnsError, alias_map, folded, model_names
from sccd_edge.data.numerals import NumberReader
from sccd_edge.data.origins import TIME
from sccd_edge.data.screen import Screen
from sccd_edge.data.series import Series, Values
from sccd_edge.data.table_settings import date_order_of
from sccd_edge.data.times import TimeReader
from sccd_edge.errors import InputError
from sccd_edge.topology.model import PivotSpec, ProblemSpec

_BLOCK_CELLS = 1 << 16
_UNUSED = -1
_LAST_SECOND = 253_402_300_800  # Of the year 9999.


def pivoted(long: Grid, problem: ProblemSpec) -> Grid:
    """A table that has the features as columns already is left alone, so devices may differ."""
    finder, pivot = ColumnFinder(long), problem.pivot
    features = [name for name in problem.features or () if isinstance(name, str)]
    is_wide = features and all(finder.look_up(name, "features") is not None for name in features)
    if pivot is None or is_wide:
        return long
    return _Readings(long, problem, pivot).grid()


class _Readings:
    """They may come in any order, so all are kept, at 16 bytes each."""

    def __init__(self, long: Grid, problem: ProblemSpec, pivot: PivotSpec) -> None:
        self._long, self._problem, self._every_s = long, problem, pivot.every_s
        finder, missing = ColumnFinder(long), Missing(problem.missing)
        self._time, self._name, self._value = (
            finder.find(getattr(pivot, key), f"pivot.{key}") for key in ("time", "name", "value")
        )
        numbers = NumberReader(missing, problem.decimal, long.delimiter)
        self._clock = TimeReader(missing, numbers, True, date_order_of(problem))
        self._screen = Screen(long)
        self._aliases = alias_map(problem)
        self._asked = {folded(name): name for name in model_names(problem)}
        self._takes_all = not all(isinstance(name, str) for name in problem.features or (0,))
        self._takes_all |= not isinstance(problem.label, str)
        self._names: dict[str, str] = {}  # By their folded form, in the order of their codes.
        self._name_codes: dict[str, int] = {}  # By the text of the cell.
        self._places: dict[str, int] = {}
        self._values = Values(reads_points=long.delimiter != ";" and problem.decimal != ",")
        self._seconds, self._whose, self._what = array("d"), array("i"), array("i")

    def grid(self) -> Grid:
        long, problem = self._long, self._problem
        self._take(long.blocks)
        time = long.name(self._time)
        is_timed = self._asked.pop(folded(time), None) is not None or problem.reads_times
        if not self._names:
            raise NoColumnsError(f"{long.path}: there are no readings below the header. Add some.")
        if long.damage and long.damage.growing:  # A sensor may not have reported yet.
            for name in self._asked.values():
                self._place(name)
        width = len(self._names)
        names = (*[time] * is_timed, *self._names.values())
        wide = replace(long, names=names, has_header=True, first_line=None, units=(), unit=TIME)
        wide.label, wide.time, wide.starts_over = None, 0 if is_timed else None, True
        wide.blocks = self._blocks(width, is_timed)

        def more() -> Iterator[Block]:
            self._take(long.more() if long.more else iter(()))
            yield from self._blocks(width, is_timed)

        wide.more = more if long.more else None
        return wide

    def _take(self, blocks: Iterator[Block]) -> None:
        for block in blocks:
            names = self._screen.column(block, self._name)
            texts = names.texts()
            codes = {text: self._name_code(names, text) for text in dict.fromkeys(texts)}
            whose = np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))
            seconds = self._clock.read(self._screen.column(block, self._time))
            values = self._screen.column(block, self._value).texts()
            kept = self._screen.intact(block) & (whose != _UNUSED) & (abs(seconds) < _LAST_SECOND)
            self._what.extend(map(self._values.code, compress(values, kept.tolist())))
            self._whose.frombytes(whose[kept].tobytes())
            self._seconds.frombytes(seconds[kept].tobytes())
        self._screen.finish()
        self._clock.finish(np.frombuffer(self._seconds))

    def _name_code(self, column: Column, text: str) -> int:
        if text not in self._name_codes:
            if len(self._name_codes) == MAX_NAMES:
                raise column.error(
                    column.texts().index(text),
                    f"is one name more than the {MAX_NAMES:,} that a pivot takes. Check that "
                    "problem.pivot.name is the column that says which sensor a reading is from.",
                )
            name = self._aliases.get(folded(text), tidy(text))
            place = self._place(name) if name else _UNUSED
            is_used = self._takes_all or folded(name) in self._asked
            self._name_codes[text] = place if is_used else _UNUSED
        return self._name_codes[text]

    def _place(self, name: str) -> int:
        self._names.setdefault(folded(name), name)
        return self._places.setdefault(folded(name), len(self._places))

    def _series(self, width: int) -> list[Series]:
        seconds, whose = np.frombuffer(self._seconds), np.frombuffer(self._whose, np.int32)
        what, order = (
            np.frombuffer(self._what, np.int32),
            whose.astype(np.int16).argsort(kind="stable"),
        )
        parts = np.split(order, np.cumsum(np.bincount(whose, minlength=width)))[:width]
        return [Series(seconds[part], what[part], self._every_s) for part in parts]

    def _blocks(self, width: int, is_timed: bool) -> Iterator[Block]:
        series = self._series(width)
        label = self._places.get(folded(str(self._problem.label)), width)
        # A label that is measured now and then is not known in between.
        leading = [series[label]] if label < width and series[label].is_periodic else series
        slots = leading[0].slots
        if others := [each.slots for each in leading if not np.array_equal(each.slots, slots)]:
            slots = np.unique(np.concatenate([slots, *others]))
        used = [at for at, each in enumerate(series) if each.slots.size]
        if len(slots) * len(used) > MAX_EXPANDED_VALUES:
            raise InputError(
                f"{self._long.path}: the pivot makes over {MAX_EXPANDED_VALUES:,} values. List "
                "the names to use in problem.features, or raise problem.pivot.every_s."
            )
        step = max(64, _BLOCK_CELLS // max(1, len(used)))
        for low in range(0, len(slots), step):
            some = slots[low : low + step]
            starts = (some * self._every_s).astype(np.int64)
            columns: list[Cells] = [[""] * len(some)] * width
            for at in used:
                columns[at] = self._values.cells(series[at].at(some))
            if is_timed:
                columns.insert(0, starts.astype("datetime64[s]").astype(str).tolist())
            yield Block(starts.tolist(), columns)
