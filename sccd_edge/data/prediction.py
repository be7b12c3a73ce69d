"""Read a table to apply a model to: every row is kept, and the label may be absent."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Matrix
from sccd_edge.data.cells import CellReader, canonical
from sccd_edge.data.layout import find_layout
from sccd_edge.data.records import read_records
from sccd_edge.errors import InputError
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec


@dataclass(frozen=True)
class PredictionTable:
    features: tuple[str, ...]  # In the order of problem.features, with categories expanded.
    values: Matrix  # A row for every data row, NaN where missing, and no column of ones.
    labels: list[str | None] | list[float | None] | None  # None if the file has no such column.
    warnings: tuple[str, ...] = ()


def read_for_prediction(path: Path, problem: ProblemSpec) -> PredictionTable:
    """Class labels come in their canonical spelling, or as "0" and "1" under `positive`."""
    reader, records = CellReader(problem.missing), list(read_records(path))
    has_label = True
    try:
        layout = find_layout(path, records[:20], problem, reader)
    except InputError:
        has_label, records = False, [(line, [*cells, "?"]) for line, cells in records]
        layout = find_layout(path, records[:20], replace(problem, label=None), reader)
    columns = list(zip(*(cells for _, cells in records[layout.has_header :]), strict=True))
    values = np.column_stack([reader.numbers(columns[at]) for at in layout.features])
    names = tuple(map(layout.name, layout.features))
    if not has_label:
        return PredictionTable(names, values, None)
    if problem.loss not in CLASSIFIERS:
        targets = reader.numbers(columns[layout.label]).tolist()
        return PredictionTable(names, values, [None if y != y else y for y in targets])
    positive = {canonical(text) for text in problem.positive or ()}
    labels = [None if reader.is_missing(y) else canonical(y) for y in columns[layout.label]]
    if positive:
        labels = [y and str(int(y in positive)) for y in labels]
    return PredictionTable(names, values, labels)
