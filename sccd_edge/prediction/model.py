"""A fitted model as a Python program meets it."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import place_of
from sccd_edge.topology.model import CLASSIFIERS


@dataclass(frozen=True, eq=False)
class Model:
    """A row's score is `coef·a + intercept`. With two classes, above 0 means `classes[1]`.

    For `softmax`, `coef` has a row a class and `intercept` a number a class. `classes` are numbers
    if every label is one, and None for a regression. The methods take an array with a column for
    each of `features`, in that order, or a data frame that has columns of those names.
    """

    loss: str
    features: tuple[str, ...]
    coef: Vector | Matrix
    intercept: float | Vector
    classes: tuple[str, ...] | tuple[float, ...] | None

    def predict(self, rows: ArrayLike) -> NDArray[Any]:
        """Each row's likeliest class, or its predicted number."""
        scores = self._scores(rows)
        if self.classes is None:
            return scores
        predictions: NDArray[Any] = np.array(self.classes)[_likeliest(scores)]
        return predictions

    def predict_proba(self, rows: ArrayLike) -> Matrix:
        """Each row's probability of each of `classes`."""
        if self.loss not in CLASSIFIERS:
            raise InputError(f"a model with the {self.loss} loss gives no probabilities")
        scores = self._scores(rows)
        if scores.ndim == 1:
            scores = np.column_stack([np.zeros(len(scores)), scores])
        chances: Matrix = np.exp(scores - scores.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)
        return chances

    def score(self, rows: ArrayLike, labels: ArrayLike) -> float:
        """The share of rows whose class is predicted rightly or, for a regression, R²."""
        scores, truth = self._scores(rows), np.asarray(labels)
        if truth.shape != (len(scores),) or not len(scores):
            raise InputError(
                f"a score needs rows and a label for each, not {len(scores)} rows and labels of "
                f"shape {truth.shape}"
            )
        if self.classes is None:
            return _r_squared(scores, _numbers(truth, "labels"))
        return float(np.mean(_likeliest(scores) == self._places(truth)))

    def to_sklearn(self) -> Any:
        """A fitted scikit-learn estimator that makes the same predictions."""
        try:
            linear, svm = import_module("sklearn.linear_model"), import_module("sklearn.svm")
        except ImportError as error:
            raise ImportError("to_sklearn() needs scikit-learn: install it with pip") from error
        if self.classes is None:
            kind = linear.HuberRegressor if self.loss == "huber" else linear.LinearRegression
            estimator = kind()
            estimator.coef_, estimator.intercept_ = self.coef.copy(), self.intercept
        else:
            estimator = linear.LogisticRegression() if self.loss in CLASSIFIERS else svm.LinearSVC()
            coef, intercept = np.array(self.coef, ndmin=2), np.array(self.intercept, ndmin=1)
            if len(coef) == 2:  # scikit-learn keeps one row for two classes.
                coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
            estimator.coef_, estimator.intercept_ = coef, intercept
            estimator.classes_ = np.array(self.classes)
        estimator.n_features_in_ = len(self.features)
        return estimator

    def _scores(self, rows: Any) -> Vector | Matrix:
        names = list(getattr(rows, "columns", ()))
        if any(isinstance(name, str) for name in names):
            rows = rows[self._among(names)]
        matrix = _numbers(rows, "rows")
        if matrix.ndim != 2 or matrix.shape[1] != len(self.features):
            raise InputError(
                f"the model needs rows of shape (n, {len(self.features)}), not {matrix.shape}"
            )
        with np.errstate(all="ignore"):
            return _numbers(matrix @ self.coef.T + self.intercept, "rows' scores")

    def _among(self, names: list[Any]) -> list[Any]:
        """A data frame's name for each feature."""
        folded = {str(name).strip().casefold(): name for name in names}
        found = [f if f in names else folded.get(f.strip().casefold()) for f in self.features]
        if None in found:
            raise InputError(
                f"the data frame has no column {self.features[found.index(None)]!r}. Name its "
                "columns as the model's features, or pass an array in their order"
            )
        return found

    def _places(self, labels: NDArray[Any]) -> NDArray[np.intp]:
        """Each label's place among the classes, or -1 if the model has never seen it."""
        classes = [str(label) for label in self.classes or ()]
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


def _numbers(values: Any, what: str) -> NDArray[np.float64]:
    try:
        numbers = np.atleast_1d(np.asarray(values, np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"the {what} are not an array of numbers: {error}") from None
    if not (is_finite := np.isfinite(numbers)).all():
        raise InputError(
            f"the {what} hold NaN or infinity, first at index {np.argwhere(~is_finite)[0, 0]}. "
            "Leave such rows out"
        )
    return numbers
