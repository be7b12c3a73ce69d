"""The kinds of value in a result file. Each says where a damaged one is."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import InputError
from sccd_edge.features.curves import Curves
from sccd_edge.topology.values import Key, Kind, Number, Place, quote


def damaged(place: Place, expected: str) -> Exception:
    return place.error(f"expected {expected}. Copy the file from its device again, or remove it.")


class Text(Kind):
    def read(self, value: object, place: Place) -> str:
        if not isinstance(value, str | int | float):
            raise damaged(place, f"text, found {quote(value)}")
        return str(value)


class Texts(Kind):
    def read(self, value: object, place: Place) -> tuple[str, ...]:
        if not isinstance(value, list):
            raise damaged(place, f"a list, found {quote(value)}")
        return tuple(map(sys.intern, map(str, value)))  # Every node repeats the same names.


@dataclass(frozen=True)
class Numbers(Kind):
    """Null, which a result has in place of a number that is not finite, becomes NaN."""

    most_dimensions: int = 1

    def read(self, value: Any, place: Place) -> Vector:
        try:
            numbers = np.array(value, np.float64, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise damaged(place, "numbers") from None
        if numbers.ndim > self.most_dimensions:
            raise damaged(place, "numbers, with fewer brackets")
        return np.where(np.isfinite(numbers), numbers, np.nan)


class Counts(Kind):
    def read(self, value: object, place: Place) -> dict[str, float]:
        if not isinstance(value, dict):
            raise damaged(place, f"an object, found {quote(value)}")
        counts = Numbers().read(list(value.values()), place)
        if not ((counts >= 0) & (counts <= Number.most)).all():
            raise damaged(place, "a count for each neighbour")
        return dict(zip(map(sys.intern, value), counts.tolist(), strict=True))


class Confusion(Kind):
    def read(self, value: object, place: Place) -> list[list[float]]:
        counts = Numbers(most_dimensions=2).read(value, place)
        if counts.shape != (len(counts),) * 2 or not ((counts >= 0) & (counts < 1e18)).all():
            raise damaged(place, "a count for each pair of classes")
        return list(counts.tolist())


class Names(Kind):
    """The keys of an object."""

    def read(self, value: object, place: Place) -> tuple[str, ...]:
        if not isinstance(value, dict):
            raise damaged(place, f"an object, found {quote(value)}")
        return tuple(value)


class FeatureMap(Kind):
    def read(self, value: object, place: Place) -> Curves:
        try:
            return Curves.from_json(value)
        except InputError as error:
            raise damaged(place, f"a feature map, but {error}") from None


def keys(kind: Kind, *names: str, required: bool = False) -> tuple[Key, ...]:
    return tuple(Key(name, kind, required=required) for name in names)
