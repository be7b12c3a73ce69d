"""°F beside °C in a column whose name does not say that it is a temperature.

The mean and the spread must both fit the conversion, as those of a plain factor or offset do not.
"""

import math
from statistics import median
from typing import NamedTuple

from sccd_edge.checks.column import Column
from sccd_edge.checks.votes import Others, Question

ZERO_F, DEGREE_F = 32.0, 1.8

_MEAN_STEP = 4.0
_LEAST_SPREAD, _STEPS_AN_OCTAVE = 1 / 8, 3
_WARMEST_C, _WIDEST_C = 35.0, 10.0  # Above that mean, a plain factor looks like the conversion.
_TOLERANCE_C, _SPREAD_TOLERANCE = 5.0, 1.4


class Moments(NamedTuple):
    mean: float
    spread: float

    @classmethod
    def of(cls, column: Column) -> "Moments | None":
        """None if the name tells, or if these are no everyday temperatures in either unit."""
        found = cls(float(column.sample.mean()), float(column.sample.std()))
        widest = _LEAST_SPREAD * 2 ** (Question.SPREAD.answers // _STEPS_AN_OCTAVE)
        is_everyday = 0 <= found.mean < _MEAN_STEP * Question.MEAN.answers
        is_everyday &= _LEAST_SPREAD <= found.spread < widest
        return found if is_everyday and not column.is_temperature else None

    def answers(self) -> list[tuple[Question, int]]:
        steps = int(_STEPS_AN_OCTAVE * math.log2(self.spread / _LEAST_SPREAD))
        return [
            (Question.MEAN, int(self.mean / _MEAN_STEP)),
            (Question.SPREAD, min(steps, Question.SPREAD.answers - 1)),
        ]

    def converts_to(self, others: Others, devices: int) -> bool:
        """Whether most of the other `devices` have these readings in the other unit."""
        means = [(at + 0.5) * _MEAN_STEP for at in others.counts(Question.MEAN).elements()]
        steps = list(others.counts(Question.SPREAD).elements())
        if not steps:
            return False
        spread = _LEAST_SPREAD * 2 ** ((median(steps) + 0.5) / _STEPS_AN_OCTAVE)
        return 2 * sum(_convert(*sorted([self, Moments(mean, spread)])) for mean in means) > devices


def _convert(celsius: Moments, fahrenheit: Moments) -> bool:
    if celsius.mean > _WARMEST_C or celsius.spread > _WIDEST_C:
        return False
    gap = (fahrenheit.mean - ZERO_F) / DEGREE_F - celsius.mean
    ratio = fahrenheit.spread / DEGREE_F / celsius.spread
    return abs(gap) < _TOLERANCE_C and 1 / _SPREAD_TOLERANCE < ratio < _SPREAD_TOLERANCE
