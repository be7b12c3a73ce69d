"""One column of numbers as the checks see it, and what the label says about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.checks.sampling import distinct_values, sample_of
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import ProblemSpec

MAX_COLUMNS = 1_000  # Features that a device checks. Any more go unchecked.
_TEMPERATURE = re.compile(r"temp|dew|°|deg_?[cf]|celsius|fahrenheit|kelvin|^t(_|\d*$)", re.I)
_RELATED, _SURE = 0.2, 5.0  # The least correlation, and its least number of standard errors.


@dataclass(frozen=True, eq=False)
class Column:
    rows: Rows
    name: str
    values: Vector
    is_label: bool = False

    @cached_property
    def sample(self) -> Vector:
        return np.ascontiguousarray(sample_of(self.values))

    @cached_property
    def distinct(self) -> Vector:
        return distinct_values(self.values)

    @property
    def has_witness(self) -> bool:
        """Whether a numeric label can speak for or against a reading."""
        return self.rows.classes is None and not self.is_label

    @cached_property
    def labels(self) -> Vector:
        """Those of the sample."""
        return sample_of(self.rows.labels)

    @property
    def is_temperature(self) -> bool:
        return names_temperature(self.name)

    def label_shift(self, low: float, high: float) -> tuple[float, float] | None:
        """For the readings from `low` to `high`, how far the label should be from the other rows'
        if they were true, and how far it is. Both are in the label's standard deviations.
        """
        is_other = (self.sample < low) | (self.sample > high)
        readings, labels = self.sample[is_other], self.labels[is_other]
        if not self.has_witness or len(labels) < 2 or not (spread := labels.std()):
            return None
        is_among = self.values >= low
        is_among &= self.values <= high
        expected = slope(readings, labels) * (self.values.mean(where=is_among) - readings.mean())
        return expected / spread, (self.rows.labels.mean(where=is_among) - labels.mean()) / spread


def columns_of(rows: Rows, spec: ProblemSpec) -> Iterator[Column]:
    """In the same order on every device. Categories and timestamps are left out."""
    if rows.classes is None:
        yield Column(rows, rows.label or "the label", rows.labels, is_label=True)
    coded = {*rows.times, *(name for name, _ in rows.levels)}
    has_levels = bool(spec.listed_levels)
    for place, name in enumerate(rows.features[:MAX_COLUMNS]):
        if name not in coded and not (has_levels and "=" in name):
            yield Column(rows, name, rows.design[:, place])


def names_temperature(name: str) -> bool:
    return bool(_TEMPERATURE.search(name))


def slope(x: Vector, y: Vector) -> float:
    """Of y on x, or 0 if the two are not clearly related."""
    x, y = x - x.mean(), y - y.mean()
    share = (x @ y) / (x @ x) * (x @ y) / (y @ y) if x.any() and y.any() else 0.0
    is_clear = share > _RELATED**2 and share * (len(x) - 2) > _SURE**2 * (1 - share)
    return float((x @ y) / (x @ x)) if is_clear else 0.0
