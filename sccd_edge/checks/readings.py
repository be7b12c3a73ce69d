"""Readings that are not readings: error codes, zeros that stand for none, and wild outliers."""

import re

import numpy as np

from sccd_edge.arrays import Mask, Vector
from sccd_edge.checks.codes import codes_among, is_ordinary
from sccd_edge.checks.column import Column
from sccd_edge.checks.sampling import quantile, sample_of
from sccd_edge.checks.suspicion import Suspicion, missing_cure, number, reading, valid_cure
from sccd_edge.checks.tails import tail_chance
from sccd_edge.checks.votes import Question
from sccd_edge.wording import counted

_NEVER_OFF = re.compile(r"humid|\brh\b|co2", re.I)
_MANY_VALUES = 10
_CLEAR_OF_ZERO = 3.5  # The median, in standard deviations.
_BRIEF = 3  # Rows of zeros on end.
_WILD = 6.0  # Times as far from the median as any other reading.
_UNLIKELY, _IMPOSSIBLE = 3e-3, 1e-6
_RARE = 0.01
_WITHIN_REACH = 4.0  # Of another device's largest reading.
_SHIFT = 3.0  # In the label's standard deviations: a shift this large is no accident.


def error_codes(column: Column) -> Suspicion | None:
    if not (codes := codes_among(column.values, column.distinct)):
        return None
    is_code = column.values == codes[0]
    for code in codes[1:]:
        is_code |= column.values == code
    cure = missing_cure(codes)
    if any(map(is_ordinary, codes)):
        middle = quantile(np.setdiff1d(column.distinct, codes), 0.5)
        below, above = [c for c in codes if c < middle], [c for c in codes if c > middle]
        cure = valid_cure(column, below, above)
    text = f"{_first(column, is_code)}, which is an error code and not a reading"
    return Suspicion("error_code", f"{text}{_how_many(is_code)}. To drop such rows, {cure}")


def false_zeros(column: Column) -> Suspicion | None:
    """A thing that is switched off reads 0 too, so it takes more evidence than the gap."""
    distinct = column.distinct
    readings = column.sample[column.sample != 0]
    if len(distinct) <= _MANY_VALUES or 0 not in (distinct[0], distinct[-1]):
        return None
    if len(readings) < _MANY_VALUES:
        return None
    sizes = np.abs(readings)
    middle = quantile(sizes, 0.5)
    if sizes.min() < middle / 4 or middle < _CLEAR_OF_ZERO * _spread(sizes):
        return None
    is_zero = column.values == 0
    shift = column.label_shift(0, 0)
    is_named = column.is_temperature or bool(_NEVER_OFF.search(column.name))
    if _follows(shift) and not column.is_label:
        return None
    cure = valid_cure(column, *(([0.0], []) if distinct[0] == 0 else ([], [0.0])))
    message = (
        f"{_first(column, is_zero)}, far from its usual {number(quantile(readings, 0.5))}"
        f"{_how_many(is_zero)}. If 0 stands for no reading, {cure}"
    )
    if is_named or _contradicts(shift):
        return Suspicion("error_code", message)
    spells = np.count_nonzero(is_zero[1:] != is_zero[:-1]) / 2
    is_cut_short = (is_zero[0] or is_zero[-1]) and spells < _BRIEF
    if np.count_nonzero(is_zero) > _BRIEF * spells or is_cut_short:
        return None  # Something that is off stays off for a while.
    return Suspicion("error_code", message, lambda others: others.have_no_zeros)


def outliers(column: Column) -> Suspicion | None:
    """The values beyond the widest gap in the column's tail."""
    if len(distinct := column.distinct) <= _MANY_VALUES:
        return None
    centre = quantile(column.sample, 0.5)
    distances = np.sort(np.abs(distinct - centre))
    tail = distances[-len(distances) // _MANY_VALUES - 1 :]
    gaps = tail[1:] / tail[:-1]
    if not gaps.max() >= _WILD:
        return None
    kept = len(distances) - len(gaps) + int(np.argmax(gaps >= _WILD))
    if (chance := tail_chance(distances[:kept], distances[kept])) > _UNLIKELY:
        return None
    wild = distinct[np.abs(distinct - centre) >= distances[kept]]
    below, above = wild[wild < centre], wild[wild > centre]
    low = below[-1] if len(below) else -np.inf
    high = above[0] if len(above) else np.inf
    is_wild = (column.values <= low) | (column.values >= high)
    shift = column.label_shift(*((high, np.inf) if len(above) else (-np.inf, low)))
    message = (
        f"{_first(column, is_wild)}, far from its usual {number(centre)}{_how_many(is_wild)}. "
        f"If that is no true reading, {valid_cure(column, below, above)}"
    )
    if _contradicts(shift):
        return Suspicion("outlier", message)
    is_rare = np.count_nonzero(is_wild) <= max(1, _RARE * len(is_wild))
    if chance > _IMPOSSIBLE or not is_rare or _follows(shift) or _has_a_cause(column, is_wild):
        return None
    reach = float(np.abs(wild).max()) / _WITHIN_REACH
    return Suspicion(
        "outlier", message, lambda others: max(others.sizes(Question.PEAK), default=0) < reach
    )


def _follows(shift: tuple[float, float] | None) -> bool:
    """Whether the label moves with the suspect readings."""
    if shift is None:
        return False
    expected, found = shift
    return found / expected > 0.5 if abs(expected) > 1 else abs(found) > _SHIFT


def _contradicts(shift: tuple[float, float] | None) -> bool:
    """Whether the label stays as it was, when true readings would have moved it far."""
    expected, found = shift or (0.0, 0.0)
    return abs(expected) > _SHIFT and abs(found) < min(abs(expected) / 4, _SHIFT)


def _has_a_cause(column: Column, is_wild: Mask) -> bool:
    """Whether this is the label, and a feature is far out in the same row."""
    if not column.is_label:
        return False
    row, design = int(is_wild.argmax()), column.rows.design
    for feature in design.T:
        sample = sample_of(feature)
        if abs(feature[row] - sample.mean()) > _SHIFT * sample.std() > 0:
            return True
    return False


def _spread(values: Vector) -> float:
    """The standard deviation, if the values are normal."""
    return (quantile(values, 0.84) - quantile(values, 0.16)) / 2


def _first(column: Column, is_faulty: Mask) -> str:
    return reading(column, int(is_faulty.argmax()))


def _how_many(is_faulty: Mask) -> str:
    more = int(np.count_nonzero(is_faulty)) - 1
    return f" (as on {counted(more, 'more row')} of {len(is_faulty):,})" if more else ""
