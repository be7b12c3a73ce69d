"""Read a table to apply a model to: every row is kept, and the label may be absent."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.cells import Missing, canonical, tidy
from sccd_edge.data.features import FeatureReader, level_name
from sccd_edge.data.formats import open_grid
from sccd_edge.data.grid import Column, Grid
from sccd_edge.data.labels import is_classification
from sccd_edge.data.layout import ColumnFinder, Layout, column_number, find_layout
from sccd_edge.data.origins import TIME
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import counted


@dataclass(frozen=True)
class PredictionTable:
    features: tuple[str, ...]  # In the order of problem.features, with categories expanded.
    values: Matrix  # A row for every data row, NaN where missing, and no column of ones.
    labels: list[str | None] | list[float | None] | None  # None if the file has no such column.
    warnings: tuple[str, ...] = ()
    starts: Sequence[str] = ()  # Of each row's interval, if a pivot made the rows.


class LenientReader(FeatureReader):
    """A level that is not listed makes all its column's features 0, and a warning."""

    def __init__(self, grid: Grid, layout: Layout, problem: ProblemSpec) -> None:
        super().__init__(grid, layout, problem)
        self._unseen: dict[int, Counter[str]] = {column: Counter() for column in layout.levels}

    def warnings(self) -> Iterator[str]:
        yield from self._grid.warnings
        for column, counts in self._unseen.items():
            if counts:
                yield (
                    f"{self._grid.path}: {quote(self._grid.name(column))} has categories that the "
                    f"model has not seen ({some_of(map(quote, counts), 6)}), in "
                    f"{counted(counts.total(), 'row')}. Such a row is still predicted, with all "
                    "that column's features at 0. To do better, fit again with rows of its kind."
                )

    def _level_places(self, column: Column) -> Vector:
        texts, levels = column.texts(), self._levels[column.index]
        places: dict[str, float] = {}
        for text, count in Counter(texts).items():
            places[text] = levels.get(
                canonical(text), math.nan if self.missing.anywhere(text) else -1
            )
            if places[text] < 0:
                self._unseen[column.index][tidy(text)] += count
        return np.fromiter(map(places.__getitem__, texts), np.float64, len(texts))


def read_for_prediction(
    path: Path, problem: ProblemSpec, features: Sequence[str] = (), times: Sequence[str] = ()
) -> PredictionTable:
    """Class labels come in their canonical spelling, or as "0" and "1" under `positive`.

    A model's `features` stand in for problem.features where that is not set. With neither, and
    no problem.label, the last column is taken for the label. `times` are its timestamps.
    """
    if features and problem.features is None:
        problem = replace(problem, features=_source_columns(features, problem))
    values = array("d")
    classes: list[str | None] = []
    targets: list[float | None] = []
    starts: list[str] = []
    with open_grid(path, problem) as grid:
        layout = find_layout(grid, problem, _find_label(grid, problem))
        stamps = tuple(ColumnFinder(grid).find(name, "features") for name in times)
        reader = LenientReader(grid, replace(layout, times=stamps), problem)
        for block in grid.blocks:
            found = reader.read(block)
            if layout.label is not None and is_classification(problem):
                classes += _classes(reader.words(block, layout.label), problem, reader.missing)
            elif layout.label is not None:
                numbers = reader.quantities(reader.screen.column(block, layout.label)).tolist()
                targets += [None if math.isnan(number) else number for number in numbers]
            found[~reader.screen.intact(block)] = math.nan
            values.frombytes(found.tobytes())
            if grid.unit == TIME:
                starts += np.array(block.lines, "datetime64[s]").astype(str).tolist()
        matrix = np.frombuffer(values).reshape(-1, len(reader.names))
        reader.finish(matrix)
    if not values:
        raise InputError(f"{path}: there are no rows below the header. Add some.")
    labels = classes or targets
    faults = [fault.message for fault in grid.damage.faults()] if grid.damage else []
    return PredictionTable(
        reader.names,
        matrix,
        labels if any(label is not None for label in labels) else None,
        (*reader.warnings(), *layout.warnings, *faults),
        starts,
    )


def categories_of(
    features: Sequence[str], listed: Mapping[str, tuple[str, ...]]
) -> dict[str, tuple[str, ...]]:
    """The levels of each column that gave some of `features`, under the name that they call it."""
    present, matches = set(features), []
    for column, levels in listed.items():
        ending = level_name("", levels[-1]) if levels else "\0"
        for stem in (name.removesuffix(ending) for name in features if name.endswith(ending)):
            is_named = stem.casefold() == tidy(column).casefold()
            if is_named or column_number(column) is not None:
                found = sum(level_name(stem, level) in present for level in levels)
                matches.append(((is_named, found, -len(levels)), stem, levels))
    # A column that is known by its number may be any that has such levels: the best match wins.
    return {stem: levels for _, stem, levels in sorted(matches)}


def source_of(categories: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """The column that each level's feature comes from."""
    return {level_name(name, level): name for name in categories for level in categories[name]}


def _source_columns(features: Sequence[str], problem: ProblemSpec) -> tuple[str, ...]:
    sources = source_of(categories_of(features, problem.listed_levels))
    return tuple(dict.fromkeys(sources.get(name, name) for name in features))


def _find_label(grid: Grid, problem: ProblemSpec) -> int | None:
    if grid.label is not None:
        return grid.label
    finder = ColumnFinder(grid)
    if problem.label is None:
        label = max(finder.named_columns(), default=None)
    else:
        label = finder.look_up(problem.label, "label")
    features = {finder.look_up(wanted, "features") for wanted in problem.features or ()}
    return None if label in features else label


def _classes(column: Column, problem: ProblemSpec, missing: Missing) -> list[str | None]:
    texts, positive = column.texts(), set(map(canonical, problem.positive or ()))
    labels = {text: canonical(text) for text in set(texts) if not missing.anywhere(text)}
    if positive:
        labels = {text: str(int(label in positive)) for text, label in labels.items()}
    return list(map(labels.get, texts))
