"""A long column is judged by a sample and its two tails, as sorting it would cost too much."""

import numpy as np

from sccd_edge.arrays import Vector

SAMPLE_ROWS = 5_000
_TAIL_ROWS = 25  # Of the sample, at each end. Every value beyond them is looked at.
_GOLDEN = 0.6180339887


def sample_of(values: Vector) -> Vector:
    """In order, the same rows of every column, and uneven so as not to lock on to a daily cycle."""
    if len(values) <= SAMPLE_ROWS:
        return values
    steps = np.arange(SAMPLE_ROWS)
    rows = ((steps + steps * _GOLDEN % 1) * len(values) / SAMPLE_ROWS).astype(np.intp)
    sample: Vector = values[rows]
    return sample


def distinct_values(values: Vector) -> Vector:
    """Sorted. Of a long column, those of the sample and of the tails."""
    ordered = np.sort(sample_of(values))
    if len(ordered) < len(values):
        is_beyond = values < ordered[_TAIL_ROWS]
        is_beyond |= values > ordered[-_TAIL_ROWS]
        ordered = np.sort(np.concatenate([ordered, values[is_beyond]]))
    return ordered[np.diff(ordered, prepend=-np.inf) > 0]


def quantile(values: Vector, share: float) -> float:
    """One of the values, so never a level between "on" and "off"."""
    place = round(share * (len(values) - 1))
    return float(np.partition(values, place)[place])
