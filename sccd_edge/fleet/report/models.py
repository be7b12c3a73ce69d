"""Models, with their terms matched by name: each device may list its columns in its own order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sccd_edge.arrays import Matrix
from sccd_edge.fleet.report.node_result import NodeResult
from sccd_edge.fleet.report.run import Run

_MAX_IN_FILE_ORDER = 24
_LARGEST = 12
_MAX_CELLS = 12_000


class Column(NamedTuple):
    run: int
    meaning: str


class Row(NamedTuple):
    name: str
    values: list[float]  # NaN where a run's model has no such feature.
    shares: list[float]  # Of the range of all coefficients and zero, with their signs.


@dataclass(frozen=True)
class ModelTable:
    columns: list[Column]
    rows: list[Row]
    more_rows: list[Row]  # Folded away.
    intercepts: list[float]
    features: int
    non_zero: int
    zero: float  # Where zero lies in that range, from 0 to 1.


def model_table(runs: Sequence[Run]) -> ModelTable | None:
    """A row a feature, and a column for each run or, with softmax, each class of each run."""
    models = {at: run.speaker for at, run in enumerate(runs) if run.speaker.coef is not None}
    if not models:
        return None
    names: dict[str, str] = {}
    for model in models.values():
        for key, name in zip(_keys(model.features), model.features, strict=True):
            names.setdefault(key, name)
    terms = np.vstack([_terms(model, tuple(names)) for model in models.values()]).T
    columns = [Column(at, meaning) for at, model in models.items() for meaning in _meanings(model)]
    coef, labels = terms[:-1], list(names.values())
    sizes = np.nan_to_num(np.abs(coef)).max(axis=1)
    shares = np.nan_to_num(coef / (sizes.max(initial=0) or 1))
    shares /= (shares.max(initial=0) - shares.min(initial=0)) or 1
    order, shown = np.arange(len(names)), len(names)
    if len(names) > _MAX_IN_FILE_ORDER:
        order, shown = np.argsort(-sizes, kind="stable"), _LARGEST
    kept = order[: max(shown, _MAX_CELLS // len(columns))]
    rows = [Row(labels[at], coef[at].tolist(), shares[at].tolist()) for at in kept]
    non_zero, zero = int(np.count_nonzero(sizes)), abs(float(shares.min(initial=0)))
    return ModelTable(
        columns, rows[:shown], rows[shown:], terms[-1].tolist(), len(names), non_zero, zero
    )


def distance(model: NodeResult, reference: NodeResult) -> float | None:
    """‖model − reference‖ over the larger norm. None unless both have the same terms."""
    if model.coef is None or reference.coef is None or model.coef.shape != reference.coef.shape:
        return None
    features, classes = _keys(reference.features), _keys(reference.classes)
    own_classes = _keys(model.classes)
    terms, expected = _terms(model, features), _terms(reference, features)
    if model.coef.ndim == 2 and sorted(own_classes) == sorted(classes):
        terms = terms[[own_classes.index(name) for name in classes]]
    elif own_classes != classes:
        return None
    if np.isnan(terms).any() or np.isnan(expected).any():
        return None
    scale = max(np.abs(terms).max(), np.abs(expected).max())  # A wild run's squares overflow.
    if not scale:
        return 0.0
    terms, expected = terms / scale, expected / scale
    return float(np.linalg.norm(terms - expected) / max(map(np.linalg.norm, (terms, expected))))


@lru_cache(maxsize=8)
def _keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """Case and padding do not count, unless they are all that tells two names apart."""
    folded = tuple(" ".join(name.split()).casefold() for name in names)
    return folded if len(set(folded)) == len(names) else names


def _terms(model: NodeResult, features: tuple[str, ...]) -> Matrix:
    """A row a score: the coefficients of `features`, NaN for any it lacks, then the intercept."""
    assert model.coef is not None
    coef = np.atleast_2d(model.coef)
    places = {key: at for at, key in enumerate(_keys(model.features))}
    padded = np.column_stack([coef, np.full(len(coef), np.nan)])
    intercept = np.zeros(len(coef)) if model.intercept is None else model.intercept
    return np.column_stack([padded[:, [places.get(key, -1) for key in features]], intercept])


def _meanings(model: NodeResult) -> list[str]:
    if model.coef is not None and model.coef.ndim == 2:
        return [f"class {name}" for name in model.classes]
    if model.loss == "logistic" and len(model.classes) == 2:
        return [f"log-odds of class {model.classes[1]}"]
    return ["coefficient"]
