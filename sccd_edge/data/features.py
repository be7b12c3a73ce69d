"""Turn a block's feature columns into numbers, with a 0/1 column for each level of a category."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.cells import Missing, canonical, tidy, to_number
from sccd_edge.data.grid import MAX_EXPANDED_VALUES, Block, Column, Grid
from sccd_edge.data.layout import Layout
from sccd_edge.data.levels import LevelCoder, Levels
from sccd_edge.data.numerals import NumberReader
from sccd_edge.data.screen import Screen
from sccd_edge.data.table_settings import date_order_of
from sccd_edge.data.times import TimeReader
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of


def level_name(column: str, level: str) -> str:
    return f"{column}={tidy(level)}"


def name_order(name: str) -> tuple[list[str], str]:
    """Sorts names alike on every device, whatever their case, with x2 before x10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [part.zfill(20) if at % 2 else part for at, part in enumerate(parts)], name.casefold()


class FeatureReader:
    def __init__(self, grid: Grid, layout: Layout, problem: ProblemSpec) -> None:
        self.missing = Missing(problem.missing)
        self.numbers = NumberReader(self.missing, problem.decimal, grid.delimiter)
        self.screen = Screen(grid)
        self._grid = grid
        self._valid = layout.valid
        self._levels = {at: self._places(at, levels) for at, levels in layout.levels.items()}
        self._coders = {
            at: LevelCoder(self.missing, f"{grid.path}, {grid.describe(at)}")
            for at in layout.features
            if at in layout.unlisted
        }
        self.finds_levels = bool(self._coders)
        self._clocks = {
            at: TimeReader(self.missing, self.numbers, usual_order=date_order_of(problem))
            for at in layout.times
        }
        self.times = tuple(map(grid.name, layout.times))
        self._values_made = 0
        self.starts: dict[int, int] = {}  # Where each column's first feature is.
        names: list[str] = []
        for column in layout.features:
            self.starts[column], name = len(names), grid.name(column)
            names += [level_name(name, level) for level in layout.levels.get(column, ())] or [name]
        self.names = tuple(names)

    def read(self, block: Block) -> Matrix:
        """A column for each of `names`, with NaN where a value is missing."""
        count = len(block.lines)
        self._values_made += count * len(self.names)
        if self._levels and self._values_made > MAX_EXPANDED_VALUES:
            raise InputError(
                f"{self._grid.path}: with a column for each level, the table has over "
                f"{MAX_EXPANDED_VALUES:,} values. List fewer levels in problem.categorical."
            )
        values = np.empty((count, len(self.names)))
        for index, start in self.starts.items():
            if index in self._levels:
                column = self.words(block, index)
                places, width = self._level_places(column)[:, None], len(self._levels[index])
                chosen = np.where(np.isnan(places), math.nan, places == np.arange(width))
                values[:, start : start + width] = chosen
            elif index in self._coders:
                values[:, start] = self._coders[index].read(self.words(block, index))
            elif index in self._clocks:
                values[:, start] = self._clocks[index].read(self.screen.column(block, index))
            else:
                values[:, start] = self.quantities(self.screen.column(block, index))
        return values

    def quantities(self, column: Column) -> Vector:
        """With NaN where a value is missing or outside its valid range."""
        values = self.numbers.read(column)
        if column.index in self._valid:
            low, high = self._ends(column.index)
            values[(values < low) | (values > high)] = math.nan
        return values

    def words(self, block: Block, index: int) -> Column:
        """A column of levels or classes, with no number outside its valid range."""
        column = self.screen.column(block, index)
        if index not in self._valid:
            return column
        texts, (low, high) = column.texts(), self._ends(index)
        numbers = {text: to_number(canonical(text)) for text in set(texts)}
        outside = {text for text, at in numbers.items() if at is not None and not low <= at <= high}
        return replace(column, cells=["" if text in outside else text for text in texts])

    def _ends(self, index: int) -> tuple[float, float]:
        low, high = self._valid[index]
        return -math.inf if low is None else low, math.inf if high is None else high

    def finish(self, values: Matrix, places: Sequence[int] | None = None) -> Levels:
        """Settles, in place, the rows that were kept. Returns the levels that they index.

        `places` says where each of `names` is in `values`, if they were reordered.
        """
        places = places or range(len(self.names))
        self.screen.finish()
        self.numbers.finish()
        for index, clock in self._clocks.items():
            clock.finish(values[:, places[self.starts[index]]])
        coders = {places[self.starts[index]]: index for index in self._coders}
        return tuple(
            (self._grid.name(index), self._coders[index].finish(values[:, place]))
            for place, index in sorted(coders.items())
        )

    def _places(self, column: int, levels: tuple[str, ...]) -> dict[str, int]:
        places: dict[str, int] = {}
        for place, level in enumerate(levels):
            first = places.setdefault(canonical(level), place)
            if first != place:
                raise InputError(
                    f"{self._grid.path}, {self._grid.describe(column)}: {quote(levels[first])} "
                    f"and {quote(level)} are the same level. Remove one from problem.categorical."
                )
        return places

    def _level_places(self, column: Column) -> Vector:
        texts, levels = column.texts(), self._levels[column.index]
        places = {text: levels.get(canonical(text), math.nan) for text in set(texts)}
        gaps = (text for text, place in places.items() if math.isnan(place))
        if unlisted := {text for text in gaps if not self.missing.anywhere(text)}:
            complaint = (
                f"is not one of the column's levels ({some_of(map(quote, levels), 8)}). Add it "
                "to problem.categorical on every device, or to problem.missing."
            )
            self.screen.object_later(column, unlisted, complaint)
        return np.fromiter(map(places.__getitem__, texts), np.float64, len(texts))
