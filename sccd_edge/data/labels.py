"""Number a file's class labels as they stream past."""

import math
from itertools import repeat

import numpy as np

from sccd_edge.arrays import Mask, Vector
from sccd_edge.data.cells import NO_STATE, Missing, canonical, is_number
from sccd_edge.data.grid import Column
from sccd_edge.limits import MAX_CLASSES
from sccd_edge.objective.classes import synonym_of
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec
from sccd_edge.topology.values import quote

BINARY_CLASSES = ("0", "1")

_MANY_ROWS = 20


def is_classification(problem: ProblemSpec) -> bool:
    return problem.loss in CLASSIFIERS


class ClassCoder:
    def __init__(self, problem: ProblemSpec, missing: Missing) -> None:
        self._warnings: list[str] = []
        self._missing = missing
        self._positive = {canonical(text) for text in problem.positive or ()}
        self._is_binary = problem.loss == "logistic"
        self._seen: dict[str, int] = {}  # Each label's code, for up to MAX_CLASSES of them.
        self._doubts: dict[str, str] = {}  # What to say of a word, if the others are numbers.
        self._first_line: tuple[str, str] | None = (
            None  # Its label, and what to say if it is alone.
        )
        self._rows_like_first = 0

    def codes(self, column: Column, usable: Mask) -> Vector:
        """Each cell's code, or NaN if it is missing. Only `usable` rows can add a class."""
        cells = column.texts()
        texts = set(cells)
        codes = {text: math.nan for text in texts if self._missing.anywhere(text)}
        codes |= dict.fromkeys(self._stateless(texts - codes.keys()), math.nan)
        for row in np.flatnonzero(usable).tolist():
            if cells[row] not in codes and row not in (column.refused or ()):
                if math.isnan(code := self._code(column, row, canonical(cells[row]))):
                    continue
                codes[cells[row]] = code
                if len(codes) == len(texts):
                    break
        if self._first_line and self._rows_like_first < 2:
            alike = [text for text in texts if canonical(text) == self._first_line[0]]
            self._rows_like_first += sum(map(cells.count, alike))
        return np.fromiter(map(codes.get, cells, repeat(0.0)), np.float64, len(cells))

    def _stateless(self, texts: set[str]) -> list[str]:
        """Words such as "unknown" may be classes, but not third ones where two are allowed."""
        if not self._is_binary or self._positive:
            return []
        labels = {text: canonical(text) for text in texts}
        if len({*self._seen, *labels.values()} - {*NO_STATE}) < 2:
            return []
        return [text for text, label in labels.items() if label in {*NO_STATE} - {*self._seen}]

    def _code(self, column: Column, row: int, label: str) -> float:
        if label in ("inf", "-inf"):
            return column.refuse(row, "is not a label. Correct it, or add it to problem.missing.")
        if label not in self._seen and (complaint := self._add(column, row, label)):
            return column.object_to(row, complaint)
        return float(label in self._positive if self._positive else self._seen[label])

    def _add(self, column: Column, row: int, label: str) -> str | None:
        """Returns a complaint if there is no room for it."""
        if self._is_binary and len(self._seen) == 2 and not self._positive:
            return (
                f"is a third label after {' and '.join(map(quote, self._seen))}, but the logistic "
                "loss takes two. List those that count as class 1 in problem.positive, or set "
                'problem.loss to "softmax" for more classes or "squared" for a quantity.'
            )
        if len(self._seen) == MAX_CLASSES:
            if self._positive:
                return None
            return (
                f"is one label more than the {MAX_CLASSES} that softmax takes. Check "
                'problem.label, or set problem.loss to "squared" to predict a quantity.'
            )
        self._seen[label] = len(self._seen)
        if label not in self._positive:
            self._note_doubts(column, row, label)
        return None

    def _note_doubts(self, column: Column, row: int, label: str) -> None:
        if twin := synonym_of(label, self._positive):
            fix = f"If it means {quote(twin)}, add it to problem.positive."
            self._warnings.append(column.remark(row, f"counts as class 0. {fix}"))
        elif not is_number(label):
            fix = "If it means no value, add it to problem.missing."
            self._doubts[label] = column.remark(row, f"is taken for a label among numbers. {fix}")
            if column.lines[row] == column.grid.first_line:
                fix = "If the line is a header, set problem.header to true."
                self._first_line = label, column.remark(row, f"is the label of no other row. {fix}")

    def warnings(self, rows: int) -> list[str]:
        warnings = self._warnings.copy()
        if any(map(is_number, self._seen)):
            warnings += list(self._doubts.values())[:1]
        if self._first_line and self._rows_like_first == 1 and rows >= _MANY_ROWS:
            warnings.append(self._first_line[1])
        return warnings

    def finish(self, codes: Vector) -> tuple[str, ...]:
        """The classes in sorted order; `codes` are renumbered in place to match."""
        if self._positive:
            return BINARY_CLASSES
        classes = sorted(self._seen)
        places = np.array(list(map(classes.index, self._seen)), np.uint8)
        codes[:] = places[codes.astype(np.uint8)]
        self._seen = {label: code for code, label in enumerate(classes)}  # For rows that follow.
        return tuple(classes)
