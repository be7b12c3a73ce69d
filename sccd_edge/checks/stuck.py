"""A sensor that repeats one reading for far longer than it otherwise ever does."""

import math

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Vector
from sccd_edge.checks.column import Column
from sccd_edge.checks.sampling import SAMPLE_ROWS
from sccd_edge.checks.suspicion import Suspicion, missing_cure, reading

_FEW_RUNS = 10  # Of equal readings, to show how a sensor usually behaves.
_LONGER = 10  # A stuck run is so many times as long as the usual ones.
_OTHER_SPELLS = 3  # So many of the longest other runs may be stuck too.
_NEVER = 1e-12
_COARSE_ROWS = 1 << 15


def stuck(column: Column) -> Suspicion | None:
    """A sensor may rest at 0, at either end of its range, or where it has rested before."""
    if len(column.distinct) < _FEW_RUNS:
        return None
    values, resting = column.values, (0.0, column.distinct[0], column.distinct[-1])
    start, length = _longest_run(values, resting)
    if length <= _LONGER:
        return None
    sides = values[max(start - SAMPLE_ROWS, 0) : start], values[start + length :][:SAMPLE_ROWS]
    before, after = (_runs(side, resting)[1] for side in sides)
    usual = np.sort(np.concatenate([before, after]))
    if len(usual) < _FEW_RUNS or length < _LONGER * usual[-1 - _OTHER_SPELLS]:
        return None
    repeats = 1 - len(usual) / (usual.sum() + 1)
    nearby = before[-_FEW_RUNS:] if len(before) else after[:_FEW_RUNS]  # A smooth peak slows first.
    if len(values) * repeats**length > _NEVER or length < _LONGER * nearby.mean():
        return None
    elsewhere = np.count_nonzero(values == values[start]) - length
    if elsewhere > length and elsewhere * len(column.distinct) > _LONGER * len(values):
        return None  # A favourite value, such as the limit of detection.
    message = (
        f"{reading(column, start)}, and stays so for {length:,} rows, as if the sensor were stuck. "
        f"To drop those rows, {missing_cure([values[start]])}"
    )
    return Suspicion("stuck_sensor", message)


def _runs(values: Vector, resting: tuple[float, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of one value starts, and its length."""
    starts = np.flatnonzero(np.diff(values, prepend=math.nan) != 0)
    is_kept = ~np.isin(values[starts], resting)
    return starts[is_kept], np.diff(starts, append=len(values))[is_kept]


def _longest_run(values: Vector, resting: tuple[float, ...]) -> tuple[int, int]:
    """Its start and length. A long column is searched coarsely first."""
    stride = max(len(values) // _COARSE_ROWS, 1)
    starts, lengths = _runs(values[::stride], resting)
    if lengths.max(initial=0) < 2:
        return 0, 0
    longest = lengths.argmax()
    middle = int(starts[longest] + lengths[longest] // 2) * stride
    differs = np.concatenate([[True], values != values[middle], [True]])
    start = middle - int(differs[middle::-1].argmax())
    return start, middle - start + int(differs[middle + 1 :].argmax())
