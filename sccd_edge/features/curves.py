"""Curved features: a map from raw columns that every device applies alike, and a model keeps.

A curved term sees its column clipped to the fitted range. Beyond that range only the plain
column still moves the score, so it grows along a straight line.

The fitted range leaves out a thousandth of the rows at each end, and far outliers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, pairwise
from typing import Any

import msgspec
import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Matrix
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.features import bases
from sccd_edge.topology.model import CURVE_NAMES
from sccd_edge.topology.values import quote

MAX_INPUTS = 1_000  # So that a message can carry them.
MAX_WAVES = 1_000

_LARGEST = 1e150
_BLOCK_NUMBERS = 1 << 17


class Input(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A column that is curved. `low` to `high` is its fitted range."""

    name: str
    centre: float
    spread: float
    low: float
    high: float
    knots: tuple[float, ...] = ()  # Of its splines, with both ends.
    power: int = 0  # Its highest power among the pairs.
    is_flag: bool = False  # Whether it holds only 0 and 1.

    def __post_init__(self) -> None:
        numbers = (self.centre, self.spread, self.low, self.high, *self.knots)
        if not all(abs(number) <= _LARGEST for number in numbers):
            raise ValueError("a curved column has a number that is too large")
        if not (self.low <= self.centre <= self.high and self.low < self.high):
            raise ValueError("a curved column's centre is not inside its range")
        if not self.high - self.low < 1e6 * self.spread or self.power not in (0, 1, 2):
            raise ValueError("a curved column's spread or power is out of bounds")
        if len(self.knots) == 1 or any(left >= right for left, right in pairwise(self.knots)):
            raise ValueError("a curved column's knots do not rise")

    @property
    def splines(self) -> int:
        return max(len(self.knots) - 1, 0)


class Clock(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A timestamp column, in seconds since 1970."""

    name: str
    harmonics: int  # Of the time of day.
    days: tuple[int, ...]  # Those that get a 0/1 feature, with Monday as 0.

    def __post_init__(self) -> None:
        if not 0 <= self.harmonics <= 12 or list(self.days) != sorted({*self.days} & {*range(7)}):
            raise ValueError("a timestamp's harmonics or days are out of bounds")

    @property
    def names(self) -> list[str]:
        hours = [f"{24 / turns:g} h" for turns in range(1, self.harmonics + 1)]
        parts = [f"{wave} {period}" for wave in ("sine", "cosine") for period in hours]
        return [f"{self.name}: {part}" for part in (*parts, *(bases.DAYS[d] for d in self.days))]


class Curves(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    inputs: tuple[Input, ...] = ()
    clocks: tuple[Clock, ...] = ()
    waves: int = 0  # Random Fourier features, of the inputs that are not flags.
    seed: int = 0

    def __post_init__(self) -> None:
        if len(self.columns) > MAX_INPUTS or len(set(self.columns)) < len(self.columns):
            raise ValueError("the curved columns are too many, or one is listed twice")
        if not (0 <= self.waves <= MAX_WAVES * bool(self._waved) and 0 <= self.seed < 1 << 63):
            raise ValueError("the Fourier features' count or seed is out of bounds")
        if sum(len(column.knots) for column in self.inputs) > limits.MAX_COEFFICIENTS:
            raise ValueError("there are too many knots")

    @property
    def columns(self) -> tuple[str, ...]:
        """The raw columns that `expand` takes."""
        return (*(clock.name for clock in self.clocks), *(column.name for column in self.inputs))

    @property
    def kinds(self) -> tuple[str, ...]:
        has_splines = any(column.splines for column in self.inputs)
        has_time = any(clock.names for clock in self.clocks)
        used = has_splines, next(self._pairs(), None), self.waves, has_time
        return tuple(kind for kind, is_used in zip(CURVE_NAMES, used, strict=True) if is_used)

    @property
    def width(self) -> int:
        """How many features it adds."""
        times = sum(len(clock.names) for clock in self.clocks)
        splines = sum(column.splines for column in self.inputs)
        return times + splines + sum(1 for _ in self._pairs()) + self.waves

    @property
    def names(self) -> tuple[str, ...]:
        inputs = self.inputs
        return (
            *(name for clock in self.clocks for name in clock.names),
            *(f"{column.name}: spline {k + 1}" for column in inputs for k in range(column.splines)),
            *(f"{inputs[i].name} × {inputs[j].name}" for i, j in self._pairs()),
            *(f"Fourier wave {k + 1}" for k in range(self.waves)),
        )

    def expand(self, values: Matrix, places: Sequence[int]) -> Iterator[tuple[slice, Matrix]]:
        """The features in `names`, for a block of rows at a time. `places` are `columns`'."""
        inputs, clocks, waved = self.inputs, self.clocks, self._waved
        ranges = [(column.centre, column.spread, column.low, column.high) for column in inputs]
        centres, spreads, lows, highs = np.reshape(ranges, (-1, 4)).T
        left, right = np.array(list(self._pairs()), np.intp).reshape(-1, 2).T
        frequencies, phases = bases.draw_waves(self.seed, len(waved), self.waves)
        depth = max(_BLOCK_NUMBERS // max(self.width, 1), 64)
        for start in range(0, len(values), depth):
            block = slice(start, start + depth)
            times, raw = np.hsplit(values[block][:, list(places)], [len(clocks)])
            clipped = np.clip(raw, lows, highs)
            scaled = (clipped - centres) / spreads
            parts = [bases.calendar(times[:, k], c.harmonics, c.days) for k, c in enumerate(clocks)]
            parts += [bases.splines(raw[:, k], c.knots) for k, c in enumerate(inputs) if c.knots]
            parts.append(scaled[:, left] * scaled[:, right])
            parts.append(np.cos(scaled[:, waved] @ frequencies + phases))
            yield block, np.hstack(parts)

    def to_json(self) -> dict[str, Any]:
        return {"kinds": list(self.kinds), **msgspec.json.decode(msgspec.json.encode(self))}

    @classmethod
    def from_json(cls, value: object) -> "Curves":
        if isinstance(value, dict):
            value = {key: part for key, part in value.items() if key != "kinds"}
        try:
            return msgspec.convert(value, cls)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise InputError(f'"curves" is malformed ({error!s:.200})') from None

    @property
    def _waved(self) -> list[int]:
        return [at for at, column in enumerate(self.inputs) if not column.is_flag]

    def _pairs(self) -> Iterator[tuple[int, int]]:
        inputs = self.inputs
        paired = [at for at, column in enumerate(inputs) if column.power]
        # Two levels of one category are never 1 together.
        groups = [c.name.partition("=")[0] if c.is_flag else at for at, c in enumerate(inputs)]
        for i, j in combinations_with_replacement(paired, 2):
            if groups[i] != groups[j] or (i == j and inputs[i].power == 2):
                yield i, j


def places_of(names: Sequence[str], among: Sequence[str]) -> list[int]:
    """Devices may spell a column in different cases."""
    places = {name.casefold(): at for at, name in enumerate(among)}
    places |= {name: at for at, name in enumerate(among)}
    found = [places.get(name, places.get(name.casefold(), -1)) for name in names]
    if -1 in found:
        raise InputError(f"the curves need a feature {quote(names[found.index(-1)])}")
    return found


def with_curves(rows: Rows, curves: Curves | None) -> Rows:
    """The plain features but for timestamps, then the curved ones, then the column of ones."""
    if curves is None and not rows.times:
        return rows
    curves = curves or Curves()
    plain = [at for at, name in enumerate(rows.features) if name not in rows.times]
    places, added = places_of(curves.columns, rows.features), curves.names
    if clashes := set(added) & set(rows.features):
        raise InputError(
            f"a curved feature is also called {quote(min(clashes))}: rename the column"
        )
    ones = rows.design.shape[1] - len(rows.features)
    design = np.ones((len(rows.design), len(plain) + len(added) + ones))
    for block, curved in curves.expand(rows.design, places):
        design[block, : len(plain)] = rows.design[block][:, plain]
        design[block, len(plain) : len(plain) + len(added)] = curved
    # A timestamp's features are listed in its place, so that a model knows the columns' order.
    heirs, end = {at: range(new, new + 1) for new, at in enumerate(plain)}, len(plain)
    for clock, at in zip(curves.clocks, places, strict=False):
        heirs[at] = range(end, end := end + len(clock.names))
    order = [new for at in rows.order or range(len(rows.features)) for new in heirs.get(at, ())]
    order += range(end, len(plain) + len(added))
    return replace(
        rows,
        features=(*(rows.features[at] for at in plain), *added),
        design=design,
        order=None if order == sorted(order) else tuple(order),
        times=(),
    )
