"""Columns that move as no measurement does: constant, all but constant, or only ever counting."""

import math

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.checks.column import Column, slope
from sccd_edge.checks.sampling import SAMPLE_ROWS, quantile
from sccd_edge.checks.suspicion import Suspicion, leave_out, number, reading
from sccd_edge.checks.votes import LIVELY, MOVING, STILL, Others, Question, size_answer

_ENOUGH_ROWS = 30
_LONG_ROWS = 50
_NOISE, _FLICKER = 1e-5, 1e-2  # Ranges, as shares of the value.
_FEW = 10
_CALENDAR_ENDS = (23, 24, 30, 31, 52, 53, 59, 60, 364, 365, 366)


def is_almost_constant(values: Vector) -> bool:
    """It varies, but only by rounding, or by a last digit on a row or two in a hundred."""
    low, high = values.min(initial=math.inf), values.max(initial=-math.inf)
    if not 0 < high - low <= _FLICKER * abs(low):
        return False
    if high - low <= _NOISE * abs(low):
        return True
    unusual = np.count_nonzero(values != quantile(values[:SAMPLE_ROWS], 0.5))
    return bool(unusual * _LONG_ROWS <= len(values))


def motion_of(column: Column) -> int:
    distinct = column.distinct
    is_narrow = distinct[-1] - distinct[0] <= _FLICKER * abs(distinct[0])
    if len(distinct) == 1 or (is_narrow and is_almost_constant(column.values)):
        return STILL
    start = column.values[:SAMPLE_ROWS]
    is_lively = len(distinct) > _FEW and np.mean(start[1:] == start[:-1]) < 0.25
    return LIVELY if is_lively and len(start) >= _ENOUGH_ROWS else MOVING


def constant(column: Column) -> Suspicion | None:
    """A site's altitude is constant too, so this depends on what the column does elsewhere."""
    if len(column.values) < _FEW or motion_of(column) != STILL:
        return None
    usual = quantile(column.sample, 0.5)
    if len(column.distinct) == 1:
        if len(column.values) < _LONG_ROWS:
            return None
        message = (
            f"{reading(column, 0)}, and so does every later row, though it varies on the other "
            f"devices. Take this device out of nodes until it has readings, or {leave_out(column)}"
        )
        if usual:
            return Suspicion("stuck_sensor", message, _is_alive)
        return Suspicion("error_code", message, _is_never_off)
    if column.is_label or slope(column.sample, column.labels):
        return None
    level = size_answer(Question.HIGH, abs(usual))

    def is_so_everywhere(others: Others) -> bool:
        motions, levels = others.counts(Question.MOTION), others.counts(Question.HIGH)
        return set(motions) <= {STILL} and set(levels) <= {level}

    row = int((column.values != usual).argmax())
    message = (
        f"{reading(column, row)}, and hardly ever differs from {number(usual)}. So small a change "
        f"can take a huge weight: {leave_out(column)}"
    )
    return Suspicion("almost_constant", message, is_so_everywhere)


def counter(column: Column) -> Suspicion | None:
    """A row number or a meter's total, which may start again. A smooth rise is neither."""
    values = column.values[:SAMPLE_ROWS]
    steps = np.diff(values)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if len(rises) < max(_ENOUGH_ROWS, len(steps) / 2) or len(falls) * _ENOUGH_ROWS > len(steps):
        return None
    is_restart = values[falls + 1] - values.min() < (values[falls] - values.min()) / 4
    if not is_restart.all() or (len(falls) and values.max() in _CALENDAR_ENDS):
        return None
    if len(falls) > 1 and np.ptp(values[falls]) <= 2 * rises.max():
        return None  # It goes round, as a time of day does.
    step = quantile(rises, 0.5)
    is_even = np.mean(np.abs(steps - step) <= 1e-6 * step) > 0.9
    is_rough = np.abs(np.diff(rises)).mean() > 0.2 * rises.mean() and len(rises) >= _LONG_ROWS
    if not (is_even or (is_rough and rises.max() > 4 * rises.min())):
        return None
    message = (
        f"{reading(column, 0)}, and from there it only counts up, so new rows will lie outside "
        f"all that the model has seen. Log its change instead, or {leave_out(column)}"
    )
    return Suspicion("counter", message)


def _is_alive(others: Others) -> bool:
    return set(others.counts(Question.MOTION)) - {STILL} == {LIVELY} and others.mostly(
        Question.MOTION, LIVELY
    )


def _is_never_off(others: Others) -> bool:
    """Whether the others' readings keep well clear of 0."""
    lows, highs = others.sizes(Question.LOW), others.sizes(Question.HIGH)
    is_narrow = bool(lows and highs) and highs[-1] < 4 * lows[0]
    return is_narrow and others.have_no_zeros and others.mostly(Question.MOTION, LIVELY)
