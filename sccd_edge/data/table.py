"""Read a table into `Rows`, a block at a time, so that memory holds little but the result."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Mask, Vector
from sccd_edge.data.damage import FEW_LINES
from sccd_edge.data.features import FeatureReader, name_order
from sccd_edge.data.formats import open_grid
from sccd_edge.data.grid import Block, Grid
from sccd_edge.data.growing import GrowingArray
from sccd_edge.data.labels import ClassCoder, is_classification
from sccd_edge.data.layout import Layout, find_label, find_layout
from sccd_edge.data.origins import Origins
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import some_of
from sccd_edge.warning import ModelWarning


def read_table(path: Path, problem: ProblemSpec, growing: bool = False) -> Rows:
    with open_grid(path, problem, growing) as grid:
        return RowsBuilder(grid, problem).read(grid.blocks)


class RowsBuilder:
    """More blocks may follow `finish`. A builder that is `like` another uses the same columns."""

    def __init__(self, grid: Grid, problem: ProblemSpec, like: "RowsBuilder | None" = None) -> None:
        self._grid = grid
        self._label = find_label(grid, problem)
        self._layout: Layout = like._layout if like else find_layout(grid, problem, self._label)
        self._features = FeatureReader(grid, self._layout, problem)
        is_coded = is_classification(problem)
        self._coder = ClassCoder(problem, self._features.missing) if is_coded else None
        self._is_count = problem.loss == "poisson"
        names = self._features.names
        # Devices may order their columns differently, so unless the topology gives an order the
        # fit uses that of the names.
        self._order = list(range(len(names)))
        self._is_sorted = problem.features is None
        if self._is_sorted:
            self._order.sort(key=lambda at: name_order(names[at]))
        self._width = len(names) + problem.intercept
        # A new level or class renumbers those of the earlier rows.
        self._design = GrowingArray(rewrites=self._features.finds_levels)
        self._labels = GrowingArray(rewrites=is_coded)
        self._origins = Origins()
        self._dropped = 0
        self._gaps = np.zeros(len(self._layout.features) + 1, np.int64)  # By column, then label.

    def read(self, blocks: Iterable[Block]) -> Rows:
        for block in blocks:
            self.add(block)
        return self.finish()

    def add(self, block: Block) -> Mask:
        """Returns which of the rows were kept."""
        values = self._features.read(block)
        gaps = np.isnan(values)[:, list(self._features.starts.values())]
        labels = self._read_labels(block, np.logical_not(gaps.any(axis=1)))
        gaps = np.column_stack((gaps, np.isnan(labels)))
        intact = self._features.screen.intact(block)
        gaps[~intact] = False
        complete: Mask = intact & np.logical_not(gaps.any(axis=1))
        design = np.ones((int(complete.sum()), self._width))
        design[:, : len(self._order)] = values[complete][:, self._order]
        self._gaps += gaps.sum(axis=0)
        self._dropped += int(intact.sum()) - len(design)
        self._design.extend(design)
        self._labels.extend(labels[complete])
        self._origins.add(block.path or self._grid.path, self._grid.unit, block.lines, complete)
        return complete

    def _read_labels(self, block: Block, usable: Mask) -> Vector:
        if self._coder is not None:
            return self._coder.codes(self._features.words(block, self._label), usable)
        column = self._features.screen.column(block, self._label)
        labels = self._features.quantities(column)
        for row in np.flatnonzero(labels < 0).tolist() if self._is_count else ():
            column.object_to(
                row,
                "is below 0, but the poisson loss predicts counts. Correct it, add it to "
                'problem.missing if it means no value, or set problem.loss to "squared".',
            )
        return labels

    def finish(self) -> Rows:
        path, damage = self._grid.path, self._grid.damage
        labels = self._labels.lend()
        design = self._design.lend().reshape(len(labels), self._width)
        places = np.argsort(self._order).tolist()
        levels = self._features.finish(design, places)
        may_come = damage is not None and (damage.growing or self._dropped < FEW_LINES)
        if self._dropped and not len(labels) and not may_come:
            raise InputError(
                f"{path}: no usable rows; all {self._dropped:,} lack a value "
                f"({self._causes()}). Fill them in, or leave such columns out of problem.features."
            )
        classes = self._coder.finish(labels) if self._coder else None
        doubts = self._coder.warnings(len(labels)) if self._coder else []
        is_reordered = self._order != sorted(self._order)
        features = tuple(self._features.names[at] for at in self._order)
        return Rows(
            features=features,
            design=design,
            labels=labels,
            classes=classes,
            dropped=self._dropped,
            warnings=(
                *self._grid.warnings,
                *self._grid.pending,
                *self._layout.warnings,
                *doubts,
                *self._drop_warnings(len(labels)),
            ),
            order=tuple(places) if is_reordered else None,
            label=self._grid.names[self._label] or None,
            levels=levels,
            times=tuple(name for name in features if name in self._features.times),
            is_sorted=self._is_sorted,
            source=str(path),
            origins=self._origins,
            faults=(*(damage.faults() if damage else ()), *self._unit_faults()),
            units=tuple(self._units()),
            date_order=min(orders) if len(orders := self._grid.date_orders) == 1 else None,
        )

    def _units(self) -> Iterator[tuple[str, str]]:
        for column in (*self._layout.features, self._label):
            if unit := self._features.numbers.units.get(column) or self._grid.unit_of(column):
                yield self._grid.name(column), unit

    def _unit_faults(self) -> Iterator[ModelWarning]:
        grid, numbers = self._grid, self._features.numbers
        for column, unit in numbers.units.items():
            if column in numbers.bare and unit != grid.unit_of(column):
                message = (
                    f"{grid.path}, {grid.describe(column)}: some numbers are in {unit} and some "
                    f"have no unit. All are taken to be in {unit}; if they are not, convert them."
                )
                yield ModelWarning("other_unit", message[-1_500:], column=grid.name(column))

    def _drop_warnings(self, kept: int) -> tuple[str, ...]:
        if not self._dropped:
            return ()
        total = self._dropped + kept
        warning = (
            f"{self._grid.path}: dropped {self._dropped:,} of {total:,} rows that lack a value "
            f"({self._causes()})."
        )
        if 2 * self._dropped > total:
            warning += " That is most of them: leave sparse columns out of problem.features."
        return (warning,)

    def _causes(self) -> str:
        columns = (*self._layout.features, self._label)
        counts = sorted(zip(self._gaps.tolist(), columns, strict=True), key=lambda pair: -pair[0])
        causes = (f"{count:,} in {self._grid.name(column)}" for count, column in counts if count)
        return some_of(causes, 6)
