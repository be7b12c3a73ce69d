"""Which curves to make, given what the network holds and the room that there is."""

from collections.abc import Sequence
from dataclasses import dataclass

from sccd_edge import limits
from sccd_edge.data.grid import MAX_EXPANDED_VALUES
from sccd_edge.errors import InputError
from sccd_edge.features.curves import Clock, Curves, Input
from sccd_edge.features.histograms import Distribution

MOST_NUMBERS = 300  # In a model that `auto` makes. The root holds several Hessians of that side.

_SPLINES, _FEWEST_SPLINES = 6, 2  # For each column.
_WAVES, _FEWEST_WAVES = 200, 24
_ROWS_PER_NUMBER = 8
_MOST_CELLS = 32_000_000  # A device's features fill 256 MB at most.
_SMALL_CELLS, _FEW_FEATURES = 1_000_000, 120  # Waves stop at 8 MB, or else at so many features.


@dataclass(frozen=True)
class Size:
    """Of the plain problem."""

    features: int
    outputs: int  # Weights for each feature.
    rows: int
    most_rows: int  # On one device.

    @property
    def room(self) -> int:
        """How many features `auto` may add."""
        numbers = min(MOST_NUMBERS, self.rows // _ROWS_PER_NUMBER)
        return min(numbers // self.outputs, _MOST_CELLS // max(self.most_rows, 1)) - self.features

    @property
    def room_with_waves(self) -> int:
        """Less, since they would fill any room, and gain the least for their memory."""
        features = max(_SMALL_CELLS // max(self.most_rows, 1), _FEW_FEATURES)
        return min(self.room, features - self.features)

    def check(self, curves: Curves) -> None:
        features = self.features + curves.width
        if (numbers := (features + 1) * self.outputs) > limits.MAX_COEFFICIENTS:
            excess = f"a model of {numbers:,} numbers, over {limits.MAX_COEFFICIENTS:,}"
        elif (cells := features * self.most_rows) > MAX_EXPANDED_VALUES:
            excess = f"{cells:,} values on one device, over {MAX_EXPANDED_VALUES:,}"
        else:
            return
        raise InputError(
            f"problem.expand makes {features:,} features, and so {excess}. "
            'Set it to "auto", list fewer kinds, or choose fewer columns in problem.features'
        )


@dataclass(frozen=True)
class Columns:
    numbers: Sequence[Distribution]
    flags: Sequence[str]
    clocks: tuple[Clock, ...]
    seed: int

    def listed(self, kinds: Sequence[str]) -> Curves:
        splines, waves = _SPLINES * ("splines" in kinds), _WAVES * ("fourier" in kinds)
        return self._curves(splines, "pairs" in kinds, "pairs" in kinds, waves)

    def within(self, size: Size) -> list[Curves]:
        """The richest splines and pairs that fit, and then those with waves in the room left."""
        counts = range(_SPLINES, _FEWEST_SPLINES - 1, -1)
        choices = [(_SPLINES, True, True), *((count, True, False) for count in counts)]
        choices += [(count, False, False) for count in (*counts, 1, 0)]
        for choice in choices:
            if (simple := self._curves(*choice)).width <= size.room:
                waves = min(size.room_with_waves - simple.width, _WAVES)
                # Splines already make any curve of a single column.
                has_waves = waves >= _FEWEST_WAVES and len(self.numbers) > 1
                rich = [self._curves(*choice, waves)] if has_waves else []
                return [simple, *rich] if simple.width else rich
        return []

    def _curves(self, splines: int, pairs: bool, flag_pairs: bool, waves: int = 0) -> Curves:
        numbers = self.numbers if splines or pairs or waves else ()
        inputs = [column.as_input(splines, pairs) for column in numbers]
        if flag_pairs:
            inputs += [Input(name, 0.0, 1.0, 0.0, 1.0, (), 1, True) for name in self.flags]
        waves *= bool(numbers)
        return Curves(tuple(inputs), self.clocks, waves, self.seed * bool(waves))
