"""Number a file's class labels as they stream past."""

import math
from collections.abc import Sequence

import numpy as np

from sccd_edge.arrays import Mask, Vector
from sccd_edge.data.cells import BadCellError, CellReader, canonical
from sccd_edge.limits import MAX_CLASSES
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec
from sccd_edge.topology.values import quote

BINARY_CLASSES = ("0", "1")


def is_classification(problem: ProblemSpec) -> bool:
    return problem.loss in CLASSIFIERS


class ClassCoder:
    def __init__(self, problem: ProblemSpec, reader: CellReader) -> None:
        self._reader = reader
        self._positive = {canonical(text) for text in problem.positive or ()}
        self._is_binary = problem.loss == "logistic"
        self._seen: list[str] = []

    def codes(self, cells: Sequence[str], usable: Mask) -> Vector:
        """Each cell's code, or NaN if it is missing. Only `usable` rows can add a class."""
        texts = set(cells)
        codes = {text: math.nan for text in texts if self._reader.is_missing(text)}
        for row in np.flatnonzero(usable).tolist():
            if cells[row] not in codes:
                codes[cells[row]] = self._code(row, canonical(cells[row]))
                if len(codes) == len(texts):
                    break
        return np.array([codes.get(text, 0.0) for text in cells])

    def _code(self, row: int, label: str) -> float:
        if label in ("inf", "-inf"):
            raise BadCellError(row, "is not a label. Correct it, or add it to problem.missing.")
        if self._positive:
            return float(label in self._positive)
        if label not in self._seen:
            if len(self._seen) == MAX_CLASSES:
                raise BadCellError(
                    row,
                    f"is one label more than the {MAX_CLASSES} that softmax takes. Check "
                    'problem.label, or set problem.loss to "squared" to predict a quantity.',
                )
            if self._is_binary and len(self._seen) == 2:
                raise BadCellError(
                    row,
                    f"is a third label after {' and '.join(map(quote, self._seen))}, but the "
                    "logistic loss takes two. List those that count as class 1 in "
                    'problem.positive, or set problem.loss to "squared" to predict a quantity.',
                )
            self._seen.append(label)
        return float(self._seen.index(label))

    def finish(self, codes: Vector) -> tuple[str, ...]:
        """The classes in sorted order; `codes` are renumbered in place to match."""
        if self._positive:
            return BINARY_CLASSES
        classes = sorted(self._seen)
        codes[:] = np.array(list(map(classes.index, self._seen)))[codes.astype(np.uint8)]
        return tuple(classes)
