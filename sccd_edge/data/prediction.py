"""Read a table to apply a model to: every row is kept, and the label may be absent."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Matrix
from sccd_edge.data.cells import Missing, canonical, tidy
from sccd_edge.data.features import FeatureReader, level_name
from sccd_edge.data.formats import open_grid
from sccd_edge.data.grid import Column, Grid
from sccd_edge.data.labels import is_classification
from sccd_edge.data.layout import ColumnFinder, column_number, find_layout
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec


@dataclass(frozen=True)
class PredictionTable:
    features: tuple[str, ...]  # In the order of problem.features, with categories expanded.
    values: Matrix  # A row for every data row, NaN where missing, and no column of ones.
    labels: list[str | None] | list[float | None] | None  # None if the file has no such column.
    warnings: tuple[str, ...] = ()


def read_for_prediction(
    path: Path, problem: ProblemSpec, features: Sequence[str] = ()
) -> PredictionTable:
    """Class labels come in their canonical spelling, or as "0" and "1" under `positive`.

    A model's `features` stand in for problem.features where that is not set. With neither, and
    no problem.label, the last column is taken for the label.
    """
    if features and problem.features is None:
        problem = replace(problem, features=_source_columns(features, problem))
    values = array("d")
    classes: list[str | None] = []
    targets: list[float | None] = []
    with open_grid(path, problem) as grid:
        layout = find_layout(grid, problem, _find_label(grid, problem))
        reader = FeatureReader(grid, layout, problem)
        for block in grid.blocks:
            values.frombytes(reader.read(block).tobytes())
            if layout.label is None:
                continue
            column = grid.column(block, layout.label)
            if is_classification(problem):
                classes += _classes(column, problem, reader.missing)
            else:
                numbers = reader.numbers.read(column).tolist()
                targets += [None if math.isnan(number) else number for number in numbers]
        reader.numbers.finish()
    if not values:
        raise InputError(f"{path}: there are no rows below the header. Add some.")
    labels = classes or targets
    return PredictionTable(
        reader.names,
        np.frombuffer(values).reshape(-1, len(reader.names)),
        labels if any(label is not None for label in labels) else None,
        (*grid.warnings, *layout.warnings),
    )


def _source_columns(features: Sequence[str], problem: ProblemSpec) -> tuple[str, ...]:
    sources = {}
    for column, levels in problem.categorical:
        by_number = column_number(column) is not None
        for ending in (level_name("", level) for level in levels):
            for name in features:
                stem = name.removesuffix(ending)
                if stem != name and (by_number or stem.casefold() == tidy(column).casefold()):
                    sources[name] = stem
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
