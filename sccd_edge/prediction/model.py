"""A fitted model as a Python program meets it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import place_of
from sccd_edge.prediction.feature_map import FeatureMap
from sccd_edge.prediction.frames import RawRows, finite_numbers, read_inputs
from sccd_edge.topology.model import CLASSIFIERS

_LARGEST_LOG = 300.0  # The square of its exponential is still finite.


@dataclass(frozen=True, eq=False)
class Model:
    """A row's score is `coef·a + intercept`. With two classes, above 0 means `classes[1]`.

    For `softmax`, `coef` has a row a class and `intercept` a number a class. `classes` are numbers
    if every label is one, and None for a regression. The methods take raw rows: an array with
    `columns` in that order, or a data frame or mapping that has them by name.
    """

    loss: str
    features: tuple[str, ...]
    coef: Vector | Matrix
    intercept: float | Vector
    classes: tuple[str, ...] | tuple[float, ...] | None
    _stored_map: FeatureMap | None = field(default=None, repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The raw columns that `features` are made from."""
        return self._map.columns

    def predict(self, rows: RawRows) -> NDArray[Any]:
        """Each row's likeliest class, or its predicted number."""
        return answers(self, self._scores(rows))

    def predict_proba(self, rows: RawRows) -> Matrix:
        """Each row's probability of each of `classes`."""
        if self.loss not in CLASSIFIERS:
            raise InputError(f"a model with the {self.loss} loss gives no probabilities")
        return chances(self._scores(rows))

    def score(self, rows: RawRows, labels: ArrayLike) -> float:
        """The share of rows whose class is predicted rightly or, for a regression, R²."""
        scores, truth = self._scores(rows), np.asarray(labels)
        if truth.shape != (len(scores),) or not len(scores):
            raise InputError(
                f"a score needs rows and a label for each, not {len(scores)} rows and labels of "
                f"shape {truth.shape}"
            )
        if self.classes is None:
            return _r_squared(answers(self, scores), finite_numbers(truth, "labels"))
        return float(np.mean(_likeliest(scores) == class_places(self, truth)))

    def to_sklearn(self) -> Any:
        """A fitted scikit-learn estimator that makes the same predictions."""
        try:
            from sccd_edge.prediction.estimators import as_estimator
        except ImportError as error:
            raise ImportError("to_sklearn() needs scikit-learn: install it with pip") from error
        return as_estimator(self, self._map)

    @cached_property
    def _map(self) -> FeatureMap:
        return self._stored_map or FeatureMap(self.features)

    def _scores(self, rows: RawRows) -> Vector | Matrix:
        return linear_scores(self, read_inputs(self._map, rows))


def linear_scores(model: Model, inputs: Matrix) -> Vector | Matrix:
    """`inputs` has a column for each of the feature map's `inputs`."""
    with np.errstate(all="ignore"):
        scores = model._map.weigh(inputs, model.coef) + model.intercept
    return finite_numbers(scores, "rows' scores")


def answers(model: Model, scores: Vector | Matrix) -> NDArray[Any]:
    if model.classes is not None:
        classes: NDArray[Any] = np.array(model.classes)[_likeliest(scores)]
        return classes
    if model.loss == "poisson":
        return np.exp(np.minimum(scores, _LARGEST_LOG))
    return scores


def by_class(scores: Vector | Matrix) -> Matrix:
    """A column of log-odds for each class."""
    return np.column_stack([np.zeros(len(scores)), scores]) if scores.ndim == 1 else scores


def chances(scores: Vector | Matrix) -> Matrix:
    scores = by_class(scores)
    shares: Matrix = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def class_places(model: Model, labels: NDArray[Any]) -> NDArray[np.intp]:
    """Each label's place among the classes, or -1 if the model has never seen it."""
    classes = [str(label) for label in model.classes or ()]
    if labels.dtype == bool and place_of("true", classes) is None:
        labels = labels.astype(int)
    distinct, inverse = np.unique(labels.astype(str), return_inverse=True)
    places = [place_of(str(label), classes) for label in distinct]
    if set(places) == {None}:
        raise InputError(
            f"none of the labels, such as {str(distinct[0])!r}, is one of the model's classes, "
            f"such as {classes[0]!r}. Spell them as in the training rows"
        )
    return np.array([-1 if place is None else place for place in places], np.intp)[inverse]


def _likeliest(scores: Vector | Matrix) -> NDArray[np.intp]:
    places: NDArray[np.intp] = scores.argmax(axis=1) if scores.ndim == 2 else 1 * (scores > 0)
    return places


def _r_squared(predictions: Vector, targets: Vector) -> float:
    error = float(np.square(targets - predictions).sum())
    spread = float(np.square(targets - targets.mean()).sum())
    return 1.0 - error / spread if spread else float(error == 0)
