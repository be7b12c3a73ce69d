"""How much each column of the table moves the model's score, whatever features it became.

That is the standard deviation of the column's part of the score, or the largest among the classes.
A curved number is taken to be normal within its fitted range, and a timestamp counts every hour
alike. What a column does only together with another is left out.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.features.bases import DAYS
from sccd_edge.features.curves import Clock, Curves, Input
from sccd_edge.fleet.report.axes import Axis, linear_axis
from sccd_edge.fleet.report.node_result import NodeResult

_POINTS = 61
_HOUR_S = 3_600
_FIRST_MONDAY_H = 4 * 24  # Of 1970.


class Effect(NamedTuple):
    column: str
    kind: str  # "raises", "lowers", "by class", "by level" or "curved".
    size: (
        float  # The standard deviation of its part of the score; of the class where it is largest.
    )
    curve: "EffectCurve | None" = None


class EffectCurve(NamedTuple):
    axis: Axis
    across: Vector
    scores: Matrix  # A column a class, less its mean.


def effects(model: NodeResult) -> list[Effect]:
    """The largest first. Without spreads, columns have no common scale and the list is empty."""
    if model.coef is None or model.means is None or model.spreads is None:
        return []
    scorer = _Scorer(model, np.atleast_2d(model.coef).T, model.means, model.spreads)
    with np.errstate(all="ignore"):
        found = [effect for effect in scorer.effects() if np.isfinite(effect.size)]
    return sorted(found, key=lambda effect: -effect.size)


class _Scorer:
    """Moves one column at a time, with the others held at their means."""

    def __init__(self, model: NodeResult, coef: Matrix, means: Vector, spreads: Vector) -> None:
        self._model, self._means, self._spreads = model, means, spreads
        self._curves = model.curves or Curves()
        self._places = {name.casefold(): at for at, name in enumerate(model.features)}
        self._places |= {name: at for at, name in enumerate(model.features)}
        self._coef = np.vstack([coef, np.zeros(coef.shape[1])])  # Last, for a name that it lacks.
        self._curved = [self._place(name) for name in self._curves.names]

    def effects(self) -> Iterator[Effect]:
        inputs = {self._place(column.name): column for column in self._curves.inputs}
        prefixes = {f"{name}=".casefold(): name for name in self._model.table.categorical}
        levels: dict[str, list[int]] = {}
        for at in sorted({*range(len(self._model.features))} - {*self._curved}):
            name = self._model.features[at]
            if starts := [start for start in prefixes if name.casefold().startswith(start)]:
                levels.setdefault(prefixes[max(starts, key=len)], []).append(at)
            elif at in inputs and not inputs[at].is_flag:
                yield self._curve(at, inputs[at])
            else:
                yield self._line(at, inputs.get(at))
        yield from (self._category(name, places, inputs) for name, places in levels.items())
        yield from map(self._clock, self._curves.clocks)

    def _line(self, at: int, flag: Input | None) -> Effect:
        slopes = self._coef[at]
        if flag is not None:
            slopes = slopes + np.diff(self._bends({flag.name: np.arange(2.0)}), axis=0)[0]
        kind = "by class" if len(slopes) > 1 else "lowers" if slopes[0] < 0 else "raises"
        return Effect(self._model.features[at], kind, np.abs(slopes).max() * self._spreads[at])

    def _category(self, name: str, places: list[int], inputs: Mapping[int, Input]) -> Effect:
        """The last row is the reference level, which has no feature and perhaps no rows."""
        rows = np.array([*places, -1])
        flags = {inputs[at].name: 1.0 * (rows == at) for at in places if at in inputs}
        shares = np.append(self._means[places], max(1 - self._means[places].sum(), 0))
        scores = self._coef[rows] + (self._bends(flags) if flags else 0)
        return Effect(name, "by level", _centred(scores, shares)[1])

    def _curve(self, at: int, column: Input) -> Effect:
        """A result holds no histogram, so the values are weighed as if they were normal."""
        values = np.linspace(column.low, column.high, _POINTS)
        scores = np.outer(values, self._coef[at]) + self._bends({column.name: values})
        weights = np.exp(-0.5 * ((values - column.centre) / column.spread) ** 2)
        scores, size = _centred(scores, weights)
        curve = EffectCurve(linear_axis(values), values, scores)
        return Effect(self._model.features[at], "curved", size, curve)

    def _clock(self, clock: Clock) -> Effect:
        if clock.days:
            axis = Axis(0, 7 * 24, {at / 7: day[:3] for at, day in enumerate(DAYS)})
        else:
            axis = Axis(0, 24, {hour / 24: f"{hour}:00" for hour in range(0, 25, 6)})
        hours = np.arange(0, axis.high, 0.5)
        scores = self._bends({clock.name: (_FIRST_MONDAY_H + hours) * _HOUR_S})
        scores, size = _centred(scores, np.ones(len(hours)))
        return Effect(clock.name, "curved", size, EffectCurve(axis, hours, scores))

    def _bends(self, moved: Mapping[str, Vector]) -> Matrix:
        """The curved features' part of the score."""
        means = np.append(self._means, 0.0)
        columns = [moved.get(name, means[self._place(name)]) for name in self._curves.columns]
        values = np.column_stack(np.broadcast_arrays(*columns))
        blocks = self._curves.expand(np.nan_to_num(values), range(len(columns)))
        return np.vstack([features @ self._coef[self._curved] for _, features in blocks])

    def _place(self, name: str) -> int:
        return self._places.get(name, self._places.get(name.casefold(), -1))


def _centred(scores: Matrix, weights: Vector) -> tuple[Matrix, float]:
    shares = weights / weights.sum()
    centred = scores - shares @ scores
    return centred, float(np.sqrt(shares @ centred**2).max())
