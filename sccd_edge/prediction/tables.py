"""Apply a saved model to a data file, and say what came of it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sccd_edge.arrays import Mask, Matrix
from sccd_edge.checks.codes import find_codes
from sccd_edge.checks.suspicion import number
from sccd_edge.data.cells import is_number
from sccd_edge.data.prediction import PredictionTable, read_for_prediction, source_of
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import place_of
from sccd_edge.prediction.loading import SavedModel
from sccd_edge.prediction.model import answers, chances, linear_scores
from sccd_edge.prediction.score_lines import class_lines, number_lines
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import counted, escaped

_NO_COLUMN = 10**9
# Where a spreadsheet that splits on semicolons would start a cell, as well as at the start.
_FORMULA = re.compile(r'(^|;)(?=[ "]*[=+\-@])')


class Predictions:
    """`label` is the column to score against, if not the one that was trained on."""

    def __init__(self, saved: SavedModel, path: Path, label: str | int | None = None) -> None:
        self._model = saved.model
        self._map = saved.feature_map
        self._path = path
        self._spec = replace(saved.reading, features=None, label=label or saved.reading.label)
        self.warnings = list(saved.cautions)
        table = self._read(may_drop_label=label is None)
        if label is not None and table.labels is None:
            raise InputError(f"--label: {path} has no labels in a column {quote(label)}.")
        self._values = self._in_models_order(table)
        self._labels, self._starts = table.labels, table.starts
        self._complete: Mask = np.logical_not(np.isnan(self._values).any(axis=1))
        self.warnings += [*table.warnings, *self._gaps(), *self._error_codes()]
        self._scores = linear_scores(self._model, self._values[self._complete])
        self.score = self._score()

    def as_csv(self) -> str:
        """A line for every row of the file, with nothing predicted where a value is missing."""
        model = self._model
        names, columns = ["prediction"], [answers(model, self._scores).tolist()]
        if model.loss in CLASSIFIERS:
            names += [f"probability_{label}" for label in model.classes or ()]
            columns += chances(self._scores).T.tolist()
        lines, blank = zip(*columns, strict=True), [None] * len(names)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        first = ["row", *["time"] * bool(self._starts)]
        writer.writerow(map(_inert, [*first, *names, *["label"] * (self._labels is not None)]))
        for row, is_complete in enumerate(self._complete):
            label = self._labels[row : row + 1] if self._labels else []
            writer.writerow(
                map(
                    _inert,
                    [
                        row + 1,
                        *self._starts[row : row + 1],
                        *(next(lines) if is_complete else blank),
                        *label,
                    ],
                )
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
                table = read_for_prediction(self._path, attempt, self._map.as_read, self._map.times)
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
        wanted = self._map.as_read
        found = [places.get(name, places.get(name.casefold(), -1)) for name in wanted]
        if -1 in found:
            if len(table.features) != len(found) or not all(map(_is_numbered, wanted)):
                raise InputError(
                    f"{self._path}: no column gives the feature {quote(wanted[found.index(-1)])}. "
                    "Name and order the columns as in the training files."
                )
            # The model knows its columns by their numbers alone, and this file names them.
            found = list(range(len(wanted)))
        columns = dict(zip(wanted, found, strict=True))
        return table.values[:, [columns[name] for name in self._map.inputs]]

    def _gaps(self) -> Iterator[str]:
        counts = np.isnan(self._values).sum(axis=0).tolist()
        sources = source_of(self._map.categories)
        columns = (sources.get(name, name) for name in self._map.inputs)
        causes = sorted(set(zip(counts, columns, strict=True)), reverse=True)
        if any(counts):
            yield (
                f"{self._path}: no prediction for {np.sum(~self._complete):,} of "
                f"{len(self._values):,} rows, which lack a value "
                f"({some_of((f'{count:,} in {name}' for count, name in causes if count), 6)})."
            )

    def _error_codes(self) -> Iterator[str]:
        for name, values in zip(self._map.inputs, self._values.T, strict=True):
            rows = np.flatnonzero(np.isin(values, find_codes(values)) & self._complete)
            if len(rows):
                more = f" (as on {counted(len(rows) - 1, 'more row')})" if len(rows) > 1 else ""
                yield (
                    f"{self._path}, row {rows[0] + 1}: {quote(name)} reads "
                    f"{number(values[rows[0]])}, which looks like an error code{more}. It is "
                    "taken for a reading, so do not trust that prediction. To get none, empty "
                    "such cells, or fit again with the value in problem.missing."
                )

    def _score(self) -> str | None:
        if self._labels is None:
            return None
        labels = [self._labels[at] for at in np.flatnonzero(self._complete)]
        scored = [at for at, label in enumerate(labels) if label is not None]
        truth = np.array([labels[at] for at in scored])
        if not scored or not self._knows_some(list(map(str, truth))):
            return None
        model, scores = self._model, self._scores[scored]
        basis = counted(len(scored), "row") + _against(self._spec, self._map.inputs)
        if model.classes is None:
            return "\n".join(number_lines(answers(model, scores), truth, basis))
        return "\n".join(class_lines(model, scores, truth, basis, self._spec.positive or ()))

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


def _against(spec: ProblemSpec, inputs: tuple[str, ...]) -> str:
    """A label that was found by its place may be the wrong column, so say which it was."""
    if isinstance(spec.label, str) or all(map(_is_numbered, inputs)):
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
