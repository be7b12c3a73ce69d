"""Read a table into `Rows`, a block at a time, so that memory holds little but the result."""

from array import array
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.cells import BadCellError, CellReader
from sccd_edge.data.labels import ClassCoder, is_classification
from sccd_edge.data.layout import Layout, find_layout
from sccd_edge.data.records import Record, read_records
from sccd_edge.errors import InputError
from sccd_edge.problem.rows import Rows
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of

_SAMPLE_RECORDS = 20
_BLOCK_CELLS = 8_192
_LEAST_BLOCK_ROWS = 32  # Keeps the work done once a column small on wide files.


def read_table(path: Path, problem: ProblemSpec, growing: bool = False) -> Rows:
    reader = CellReader(problem.missing)
    with closing(read_records(path, growing)) as records:
        sample = list(islice(records, _SAMPLE_RECORDS))
        layout = find_layout(path, sample, problem, reader)
        builder = _RowsBuilder(path, layout, problem, reader)
        body = chain(sample[1:] if layout.has_header else sample, records)
        block_rows = max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // len(layout.names))
        while block := list(islice(body, block_rows)):
            builder.add(block)
    return builder.finish()


class _RowsBuilder:
    def __init__(
        self, path: Path, layout: Layout, problem: ProblemSpec, reader: CellReader
    ) -> None:
        self._path = path
        self._layout = layout
        self._reader = reader
        self._coder = ClassCoder(problem, reader) if is_classification(problem) else None
        self._width = len(layout.features) + problem.intercept
        # These grow in place; joining a list of blocks would need the memory twice.
        self._design = array("d")
        self._labels = array("d")
        self._dropped = 0
        self._gaps = np.zeros(len(layout.features) + 1, np.int64)  # By feature, then the label.

    def add(self, block: list[Record]) -> None:
        design, labels = self._convert(block)
        gaps = np.isnan(np.column_stack((design[:, : len(self._layout.features)], labels)))
        complete = ~gaps.any(axis=1)
        self._gaps += gaps.sum(axis=0)
        self._dropped += len(block) - int(complete.sum())
        self._design.frombytes(design[complete].tobytes())
        self._labels.frombytes(labels[complete].tobytes())

    def _convert(self, block: list[Record]) -> tuple[Matrix, Vector]:
        layout = self._layout
        for line, cells in block:
            if len(cells) != len(layout.names):
                raise InputError(
                    f"{self._path}, line {line}: expected {len(layout.names)} values, found "
                    f"{len(cells)}. Complete or remove the line, and quote text that has commas."
                )
        columns = list(zip(*(cells for _, cells in block), strict=True))
        design = np.ones((len(block), self._width))
        try:
            for position, column in enumerate(layout.features):
                design[:, position] = self._reader.numbers(columns[column])
            column = layout.label
            if self._coder is None:
                return design, self._reader.numbers(columns[column])
            usable = np.logical_not(np.isnan(design).any(axis=1))
            return design, self._coder.codes(columns[column], usable)
        except BadCellError as error:
            line, cells = block[error.row]
            message = f"{layout.describe(column)}: {quote(cells[column])} {error}"
            if error.row == 0 and not (layout.has_header or self._labels or self._dropped):
                message += " If this line is a header, give problem.label by name."
            raise InputError(f"{self._path}, line {line}, {message}") from None

    def finish(self) -> Rows:
        if not self._labels:
            if not self._dropped:
                raise InputError(f"{self._path}: there are no rows below the header. Add some.")
            raise InputError(
                f"{self._path}: no usable rows; all {self._dropped:,} lack a value "
                f"({self._causes()}). Fill them in, or leave such columns out of problem.features."
            )
        labels = np.frombuffer(self._labels)
        return Rows(
            features=tuple(map(self._layout.name, self._layout.features)),
            design=np.frombuffer(self._design).reshape(len(labels), self._width),
            labels=labels,
            classes=self._coder.finish(labels) if self._coder else None,
            dropped=self._dropped,
            warnings=self._layout.warnings + self._drop_warnings(),
        )

    def _drop_warnings(self) -> tuple[str, ...]:
        if not self._dropped:
            return ()
        total = self._dropped + len(self._labels)
        warning = (
            f"{self._path}: dropped {self._dropped:,} of {total:,} rows that lack a value "
            f"({self._causes()})."
        )
        if 2 * self._dropped > total:
            warning += " That is most of them: leave sparse columns out of problem.features."
        return (warning,)

    def _causes(self) -> str:
        columns = (*self._layout.features, self._layout.label)
        counts = sorted(zip(self._gaps.tolist(), columns, strict=True), key=lambda pair: -pair[0])
        causes = (f"{count:,} in {self._layout.name(column)}" for count, column in counts if count)
        return some_of(causes, 6)
