"""The parts of a result file that a report shows, checked. A part that is absent is empty."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.features.curves import Curves
from sccd_edge.fleet.report.kinds import (
    Confusion,
    Counts,
    FeatureMap,
    Names,
    Numbers,
    Text,
    Texts,
    damaged,
    keys,
)
from sccd_edge.fleet.verdict.contributors import Contribution
from sccd_edge.fleet.verdict.quality import METRIC_NAMES, MODELS, SHARES, ByModel
from sccd_edge.results import read_result
from sccd_edge.topology.values import Boolean, Column, Key, ListOf, Number, Place, Record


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
class LambdaPath:
    weights: Vector
    loss: Vector


@dataclass(frozen=True)
class Table:
    label: str | int | None = None
    categorical: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()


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
    contributions: tuple[Contribution, ...] = ()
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
    table: Table = field(default_factory=Table)
    scores: Mapping[str, ByModel] = field(default_factory=dict)
    warnings: tuple[Mapping[str, str], ...] = ()
    personal: Mapping[str, str] = field(default_factory=dict)
    folds: float | None = None
    fold_rounds: float = 0
    weight: float | None = None
    lambda_path: LambdaPath | None = None
    curves: Curves | None = None
    means: Vector | None = None
    spreads: Vector | None = None
    std_errors: Vector | Matrix | None = None
    p_values: Vector | Matrix | None = None
    intercept_std_error: Vector | None = None
    intercept_p_value: Vector | None = None
    deviance: float | None = None
    null_deviance: float | None = None
    residual_df: float | None = None


def _some(*known: Key, build: Callable[..., Any] = dict) -> Record:
    """A later release may add keys."""
    return Record(build, known, allows_others=True)


_ANY_NUMBER = Number(-sys.float_info.max, sys.float_info.max)
_COST = _some(
    Key("unit", Text()),
    *keys(Number(), "update", "exchange", "computation", "communication"),
    build=Cost,
)
_TABLE = _some(
    Key("label", Column()), Key("categorical", Names()), Key("positive", Texts()), build=Table
)
_HISTORY = _some(*keys(Numbers(), "round", "residual", "num", "vectors_received"), build=History)
_SCORE = _some(
    Key("rows", Number()),
    Key("confusion", Confusion()),
    *(Key(name, Number(most=1) if name in SHARES else _ANY_NUMBER) for name in METRIC_NAMES),
)
_PATH = _some(
    Key("lambda", Numbers(), required=True, stored_as="weights"),
    Key("loss", Numbers(), required=True),
    build=LambdaPath,
)
_WARNING = _some(Key("message", Text(), required=True), *keys(Text(), "code", "node"))
_CONTRIBUTION = _some(
    Key("node", Text(), required=True),
    *keys(Number(), "rows", "up_s", "age_s"),
    Key("current", Boolean()),
)
_RESULT = _some(
    *keys(Text(), "node", "status", required=True),
    *keys(Text(), "name", "algorithm", "loss"),
    *keys(Texts(), "notes", "features", "classes", "contributors", "missing"),
    *keys(Number(), "rows", "rows_dropped", "rounds", "updates", "folds", "fold_rounds"),
    *keys(Number(), "vectors_received", "messages_sent", "bytes_sent"),
    *keys(_ANY_NUMBER, "deviance", "null_deviance", "residual_df"),
    *keys(Numbers(most_dimensions=2), "coef", "std_errors", "p_values"),
    *keys(Numbers(), "intercept", "intercept_std_error", "intercept_p_value", "means", "spreads"),
    Key("residual", Number(most=sys.float_info.max)),
    Key("cost", _COST),
    Key("links", Counts()),
    Key("history", _HISTORY),
    Key("table", _TABLE),
    Key("scores", _some(*keys(_some(*keys(_SCORE, *MODELS)), "device", "network"))),
    Key("warnings", ListOf(_WARNING, sys.maxsize, may_be_empty=True)),
    Key("contributions", ListOf(_CONTRIBUTION, sys.maxsize, may_be_empty=True)),
    Key("personal", _some(Key("kind", Text()))),
    Key("lambda", Number(most=sys.float_info.max), stored_as="weight"),
    Key("lambda_path", _PATH),
    Key("curves", FeatureMap()),
    build=NodeResult,
)


def read_node_result(path: Path) -> NodeResult:
    place = Place(path)
    result: NodeResult = _RESULT.read(read_result(path), place)
    if result.coef is not None:
        _check_model(result, result.coef, place)
    if (tried := result.lambda_path) and len(tried.weights) != len(tried.loss):
        raise damaged(place / "lambda_path", "a loss for each lambda")
    for score in result.scores.get("network", {}).values():
        if len(score.get("confusion", result.classes)) != len(result.classes):
            raise damaged(place / "scores", "a confusion matrix with a row for each class")
    history = result.history
    lengths = {len(history.residual), len(history.num), len(history.vectors_received)}
    if lengths - {0, len(history.round)} or not (history.round >= 0).all():
        raise damaged(place / "history", "lists with an entry for each of its rounds")
    return result


def _check_model(result: NodeResult, coef: Vector | Matrix, place: Place) -> None:
    rows = len(result.classes) if coef.ndim == 2 else 1
    if np.atleast_2d(coef).shape != (rows, len(result.features)):
        raise damaged(place / "coef", "a number for each feature, in one row or a row a class")
    for names, shape, each in (
        (("intercept", "intercept_std_error", "intercept_p_value"), (rows,), "row of coef"),
        (("std_errors", "p_values"), coef.shape, "entry of coef"),
        (("means", "spreads"), (len(result.features),), "feature"),
    ):
        for name in names:
            if (numbers := getattr(result, name)) is not None and numbers.shape != shape:
                raise damaged(place / name, f"a number for each {each}")
    if result.curves and result.curves.width > len(result.features):
        raise damaged(place / "curves", "a feature map that makes the features listed")
