"""The parts of a result file that a report shows, checked. A part that is absent is empty."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.results import read_result
from sccd_edge.topology.values import Key, Kind, Number, Place, Record, quote


@dataclass(frozen=True)
class Cost:
    unit: str = "seconds"
    update: float | None = None
    exchange: float | None = None
    computation: float = 0.0
    communication: float = 0.0


def _nothing() -> Vector:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class History:
    round: Vector = field(default_factory=_nothing)
    residual: Vector = field(default_factory=_nothing)
    num: Vector = field(default_factory=_nothing)
    vectors_received: Vector = field(default_factory=_nothing)


@dataclass(frozen=True, eq=False)
class NodeResult:
    node: str
    status: str
    name: str = "unnamed"
    algorithm: str = "unknown"
    notes: tuple[str, ...] = ()
    loss: str = ""
    features: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    coef: Vector | Matrix | None = None
    intercept: Vector | None = None
    contributors: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    rows: float = 0
    rows_dropped: float = 0
    residual: float | None = None
    rounds: float = 0
    updates: float = 0
    vectors_received: float = 0
    messages_sent: float = 0
    bytes_sent: float = 0
    cost: Cost = field(default_factory=Cost)
    links: Mapping[str, float] = field(default_factory=dict)
    history: History = field(default_factory=History)


def _damaged(place: Place, expected: str) -> Exception:
    return place.error(f"expected {expected}. Copy the file from its device again, or remove it.")


class _Text(Kind):
    def read(self, value: object, place: Place) -> str:
        if not isinstance(value, str | int | float):
            raise _damaged(place, f"text, found {quote(value)}")
        return str(value)


class _Texts(Kind):
    def read(self, value: object, place: Place) -> tuple[str, ...]:
        if not isinstance(value, list):
            raise _damaged(place, f"a list, found {quote(value)}")
        return tuple(map(sys.intern, map(str, value)))  # Every node repeats the same names.


@dataclass(frozen=True)
class _Numbers(Kind):
    """Null, which a result has in place of a number that is not finite, becomes NaN."""

    most_dimensions: int = 1

    def read(self, value: Any, place: Place) -> Vector:
        try:
            numbers = np.array(value, np.float64, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise _damaged(place, "numbers") from None
        if numbers.ndim > self.most_dimensions:
            raise _damaged(place, "numbers, with fewer brackets")
        return np.where(np.isfinite(numbers), numbers, np.nan)


class _Counts(Kind):
    def read(self, value: object, place: Place) -> dict[str, float]:
        if not isinstance(value, dict):
            raise _damaged(place, f"an object, found {quote(value)}")
        counts = _Numbers().read(list(value.values()), place)
        if not ((counts >= 0) & (counts <= Number.most)).all():
            raise _damaged(place, "a count for each neighbour")
        return dict(zip(map(sys.intern, value), counts.tolist(), strict=True))


def _keys(kind: Kind, *names: str, required: bool = False) -> tuple[Key, ...]:
    return tuple(Key(name, kind, required=required) for name in names)


_COST = Record(
    Cost,
    _keys(_Text(), "unit") + _keys(Number(), "update", "exchange", "computation", "communication"),
    allows_others=True,
)
_HISTORY = Record(
    History, _keys(_Numbers(), "round", "residual", "num", "vectors_received"), allows_others=True
)
_RESULT = Record(
    NodeResult,
    (
        *_keys(_Text(), "node", "status", required=True),
        *_keys(_Text(), "name", "algorithm", "loss"),
        *_keys(_Texts(), "notes", "features", "classes", "contributors", "missing"),
        *_keys(Number(), "rows", "rows_dropped", "rounds", "updates"),
        *_keys(Number(), "vectors_received", "messages_sent", "bytes_sent"),
        Key("residual", Number(most=sys.float_info.max)),
        Key("coef", _Numbers(most_dimensions=2)),
        Key("intercept", _Numbers()),
        Key("cost", _COST),
        Key("links", _Counts()),
        Key("history", _HISTORY),
    ),
    allows_others=True,
)


def read_node_result(path: Path) -> NodeResult:
    place = Place(path)
    result: NodeResult = _RESULT.read(read_result(path), place)
    if result.coef is not None:
        scores = len(result.classes) if result.coef.ndim == 2 else 1
        if np.atleast_2d(result.coef).shape != (scores, len(result.features)):
            raise _damaged(place / "coef", "a number for each feature, in one row or a row a class")
        if result.intercept is not None and len(result.intercept) != scores:
            raise _damaged(place / "intercept", "a number for each row of coef")
    history = result.history
    lengths = {len(history.residual), len(history.num), len(history.vectors_received)}
    if lengths - {0, len(history.round)} or not (history.round >= 0).all():
        raise _damaged(place / "history", "lists with an entry for each of its rounds")
    return result
