"""Apply a saved model to a data file, and say what came of it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Mask, Matrix
from sccd_edge.data.cells import is_number
from sccd_edge.data.prediction import PredictionTable, read_for_prediction
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import place_of
from sccd_edge.prediction.loading import SavedModel
from sccd_edge.prediction.model import Model
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import escaped

_NO_COLUMN = 10**9
# Where a spreadsheet that splits on semicolons would start a cell, as well as at the start.
_FORMULA = re.compile(r'(^|;)(?=[ "]*[=+\-@])')


class Predictions:
    """`label` is the column to score against, if not the one that was trained on."""

    def __init__(self, saved: SavedModel, path: Path, label: str | int | None = None) -> None:
        self._model = saved.model
        self._path = path
        self._spec = replace(saved.reading, features=None, label=label or saved.reading.label)
        self.warnings = list(saved.cautions)
        table = self._read(may_drop_label=label is None)
        if label is not None and table.labels is None:
            raise InputError(f"--label: {path} has no labels in a column {quote(label)}.")
        self._values = self._in_models_order(table)
        self._labels = table.labels
        self._complete: Mask = np.logical_not(np.isnan(self._values).any(axis=1))
        self.warnings += [*table.warnings, *self._gaps()]
        self.score = self._score()

    def as_csv(self) -> str:
        """A line for every row of the file, with nothing predicted where a value is missing."""
        model, rows = self._model, self._values[self._complete]
        names, columns = ["prediction"], [model.predict(rows).tolist()]
        if model.loss in CLASSIFIERS:
            names += [f"probability_{label}" for label in model.classes or ()]
            columns += model.predict_proba(rows).T.tolist()
        answers, blank = zip(*columns, strict=True), [None] * len(names)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, ["row", *names, *["label"] * (self._labels is not None)]))
        for row, is_complete in enumerate(self._complete):
            label = self._labels[row : row + 1] if self._labels else []
            writer.writerow(
                map(_inert, [row + 1, *(next(answers) if is_complete else blank), *label])
            )
        return text.getvalue()

    def _read(self, may_drop_label: bool) -> PredictionTable:
        """The file need not be saved as the training files were, nor end in a label."""
        spec = self._spec
        attempts = [spec, replace(spec, encoding=None, delimiter=None, decimal=None, header=None)]
        if may_drop_label and not isinstance(spec.label, str):
            attempts += [replace(attempt, label=_NO_COLUMN) for attempt in attempts]
        errors: list[str] = []
        for attempt in dict.fromkeys(attempts):
            try:
                table = read_for_prediction(self._path, attempt, self._model.features)
            except InputError as error:
                errors.append(str(error))
                continue
            if attempt.label == _NO_COLUMN:
                self.warnings.append(f"not scored. {errors[0]}")
            return table
        where = ' Here those settings are under "table" in the result file.'
        raise InputError(errors[0] + where * ("problem." in errors[0]))

    def _in_models_order(self, table: PredictionTable) -> Matrix:
        places = {name.casefold(): place for place, name in enumerate(table.features)}
        places |= {name: place for place, name in enumerate(table.features)}
        found = [places.get(name, places.get(name.casefold(), -1)) for name in self._model.features]
        if -1 not in found:
            return table.values[:, found]
        # The model knows its columns by their numbers alone, and this file names them.
        if len(table.features) == len(found) and all(map(_is_numbered, self._model.features)):
            return table.values
        raise InputError(
            f"{self._path}: no column gives the feature "
            f"{quote(self._model.features[found.index(-1)])}. Name and order the columns as in "
            "the training files."
        )

    def _gaps(self) -> Iterator[str]:
        counts = np.isnan(self._values).sum(axis=0).tolist()
        causes = sorted(zip(counts, self._model.features, strict=True), reverse=True)
        if any(counts):
            yield (
                f"{self._path}: no prediction for {np.sum(~self._complete):,} of "
                f"{len(self._values):,} rows, which lack a value "
                f"({some_of((f'{count:,} in {name}' for count, name in causes if count), 6)})."
            )

    def _score(self) -> str | None:
        labels = self._labels or []
        scored = [at for at, label in enumerate(labels) if label is not None and self._complete[at]]
        truth = np.array([labels[at] for at in scored])
        rows, model = self._values[scored], self._model
        if not scored or not self._knows_some(list(map(str, truth))):
            return None
        score, count = model.score(rows, truth), len(scored)
        basis = f"{count:,} row{'s' * (count != 1)}{_against(self._spec, model)}"
        if model.classes is not None:
            return f"Accuracy {score:.2%} ({round(score * count):,} of {basis})"
        error = math.sqrt(np.mean(np.square(model.predict(rows) - truth)))
        return f"R² {score:.4f}, root mean square error {error:.5g} ({basis})"

    def _knows_some(self, labels: list[str]) -> bool:
        if self._model.classes is None:
            return True
        classes, seen = list(map(str, self._model.classes)), sorted(set(labels))
        unknown = [label for label in seen if place_of(label, classes) is None]
        if unknown:
            effect = "it is not scored" if unknown == seen else "their rows count as wrong"
            self.warnings.append(
                f"{self._path} has labels that the model lacks ({some_of(map(quote, unknown), 6)}),"
                f" so {effect}. The classes are {some_of(map(quote, classes), 6)}."
            )
        return unknown != seen


def _against(spec: ProblemSpec, model: Model) -> str:
    """A label that was found by its place may be the wrong column, so say which it was."""
    if isinstance(spec.label, str) or all(map(_is_numbered, model.features)):
        return ""
    return f", against {'the last column' if spec.label is None else f'column {spec.label}'}"


def _is_numbered(feature: str) -> bool:
    return re.fullmatch(r"column [0-9]+(=.*)?", feature) is not None


def _inert(cell: object) -> object:
    """Text that a spreadsheet will not run as a formula, nor a terminal as a command."""
    if not isinstance(cell, str):
        return cell
    text = escaped(cell)
    return text if is_number(text) else _FORMULA.sub(r"\1'", text)
