"""All the checks on one device's rows: made once, and then judged beside each epoch's votes."""

from dataclasses import dataclass

import numpy as np

from sccd_edge.checks import labels, motion, readings, votes
from sccd_edge.checks.column import Column, columns_of
from sccd_edge.checks.scales import Comparison, Scale
from sccd_edge.checks.stuck import stuck
from sccd_edge.checks.suspicion import Suspicion, leave_out, reading
from sccd_edge.checks.units import other_unit, usual_spelling
from sccd_edge.checks.votes import Others, Question, Votes
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import NodeId, ProblemSpec
from sccd_edge.warning import ModelWarning
from sccd_edge.wording import harmless

MAX_TEXT, MAX_NAME = 1_000, 200
_ENOUGH_ROWS = 30  # To say that a column has no zeros.
_FEW_ROWS = 5

# Each of these hides the next, as it spoils the figures that they go by.
_READING_CHECKS = (readings.error_codes, readings.false_zeros, readings.outliers)
_OTHER_CHECKS = (motion.constant, stuck, motion.counter, labels.leak)


@dataclass(frozen=True)
class _Findings:
    """About one column."""

    name: str
    suspicions: list[Suspicion]
    scale: Scale | None


class Inspection:
    """Reads the rows when it is made, and keeps only a few figures for each column."""

    def __init__(self, rows: Rows, spec: ProblemSpec, node: NodeId) -> None:
        self.rows, self._spec, self._node = rows, spec, node
        self.votes = labels.label_votes(rows)
        columns = columns_of(rows, spec) if len(rows.labels) else ()
        with np.errstate(all="ignore"):  # A figure that overflows passes no test.
            self._columns = [self._inspect(place, column) for place, column in enumerate(columns)]

    def warnings(self, total: Votes) -> list[ModelWarning]:
        """`total` is the sum of every device's votes, and this one's are among them."""
        rows, theirs = self.rows, total - self.votes
        places = sorted(theirs)
        others = [Others(theirs, places, place) for place in range(len(self._columns))]
        found = self._about_the_file()
        for text in labels.stray_labels(rows, self._spec, total):
            found.append(self._warning("stray_label", text, rows.label))
        for column, beside, odd in zip(self._columns, others, self._scales(others), strict=True):
            standing = [each for each in column.suspicions if each.stands(beside)]
            for suspicion in standing or filter(None, [odd]):
                found.append(self._warning(suspicion.code, suspicion.message, column.name))
        return found

    def sure_warnings(self) -> list[ModelWarning]:
        """Those that hold whatever the other devices have."""
        return self._about_the_file() + [
            self._warning(suspicion.code, suspicion.message, column.name)
            for column in self._columns
            for suspicion in column.suspicions
            if suspicion.is_sure
        ]

    def _about_the_file(self) -> list[ModelWarning]:
        rows = self.rows
        found = [self._warning(fault.code, fault.message, fault.column) for fault in rows.faults]
        if not len(rows.labels):
            text = "there are no usable rows yet, so the device only relays and takes the model"
            found.append(self._warning("no_rows", f"{rows.source or 'its data'}: {text}", None))
        return found

    def _inspect(self, place: int, column: Column) -> _Findings:
        faulty = next(filter(None, (check(column) for check in _READING_CHECKS)), None)
        suspicions = list(filter(None, [faulty, *(check(column) for check in _OTHER_CHECKS)]))
        if place >= votes.MAX_COLUMNS:
            return _Findings(column.name, [each for each in suspicions if each.is_sure], None)
        scale = None if faulty and faulty.is_sure else Scale.of(column)
        answers = _answers(column, scale)
        if unit := dict(self.rows.units).get(column.name):
            answers += [(Question.UNIT, bit) for bit in votes.unit_answers(usual_spelling(unit))]
            suspicions.append(other_unit(reading(column, 0), unit, leave_out(column)))
        self.votes.update(votes.place(place, *answer) for answer in answers)
        return _Findings(column.name, suspicions, scale)

    def _scales(self, others: list[Others]) -> list[Suspicion | None]:
        compared = list(map(Comparison.of, (column.scale for column in self._columns), others))
        label = compared[0] if compared and self.rows.classes is None else None
        explains = [bool(each and label and each.explains(label)) for each in compared]
        if label:
            explains[0] = any(explains)
        pairs = zip(compared, explains, strict=True)
        return [each.suspicion(is_explained) if each else None for each, is_explained in pairs]

    def _warning(self, code: str, text: str, column: str | None) -> ModelWarning:
        message = harmless(f"node {self._node}, {text}")[:MAX_TEXT]
        return ModelWarning(code, message, self._node, column and harmless(column)[:MAX_NAME])


def _answers(column: Column, scale: Scale | None) -> list[tuple[Question, int]]:
    """A device with very few rows does not vote, as its figures would be all but its rows."""
    if (count := len(column.values)) < _FEW_ROWS:
        return []
    answers = [(Question.MOTION, motion.motion_of(column))]
    has_zero = not column.values.all()
    if has_zero or count >= _ENOUGH_ROWS:
        answers.append((Question.HAS_ZERO, int(has_zero)))
    if scale:
        sizes = {Question.LOW: scale.low, Question.HIGH: scale.high, Question.PEAK: scale.peak}
        answers += [(asked, votes.size_answer(asked, size)) for asked, size in sizes.items()]
        answers += scale.moments.answers() if scale.moments else []
    return answers
