"""A model as a fitted scikit-learn estimator. Only `Model.to_sklearn` imports this."""

# mypy: disable-error-code="misc"

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.linear_model import (
    HuberRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
)
from sklearn.svm import LinearSVC

from sccd_edge.prediction.feature_map import FeatureMap
from sccd_edge.prediction.frames import read_inputs
from sccd_edge.topology.model import CLASSIFIERS

if TYPE_CHECKING:
    from sccd_edge.prediction.model import Model


class _Mapped:
    """Makes the features from raw rows. Fitted again, it is an ordinary estimator."""

    feature_map_: FeatureMap | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        self.feature_map_ = None
        return super().fit(X, y, sample_weight)

    def _design(self, rows: Any) -> Any:
        if self.feature_map_ is None or hasattr(rows, "toarray"):
            return rows
        return self.feature_map_.design(read_inputs(self.feature_map_, rows))


class _MappedRegressor(_Mapped):
    def predict(self, X: Any) -> Any:
        return super().predict(self._design(X))


class _MappedClassifier(_Mapped):
    def decision_function(self, X: Any) -> Any:
        return super().decision_function(self._design(X))


class MappedLinearRegression(_MappedRegressor, LinearRegression): ...


class MappedHuberRegressor(_MappedRegressor, HuberRegressor): ...


class MappedPoissonRegressor(_MappedRegressor, PoissonRegressor):
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        return super().score(self._design(X), y, sample_weight)


class MappedLogisticRegression(_MappedClassifier, LogisticRegression): ...


class MappedLinearSVC(_MappedClassifier, LinearSVC): ...


_REGRESSORS = {"huber": MappedHuberRegressor, "poisson": MappedPoissonRegressor}


def as_estimator(model: "Model", feature_map: FeatureMap) -> Any:
    """Of scikit-learn's own class, unless the features must first be made from raw columns."""
    kind: Any = _REGRESSORS.get(model.loss, MappedLinearRegression)
    if model.classes is not None:
        kind = MappedLogisticRegression if model.loss in CLASSIFIERS else MappedLinearSVC
    estimator = kind.__bases__[-1]() if feature_map.is_identity else kind()
    if model.loss == "poisson":
        estimator.fit(np.zeros((1, len(model.features))), [1.0])  # Only a fit sets up its link.
    if model.classes is None:
        estimator.coef_, estimator.intercept_ = model.coef.copy(), model.intercept
    else:
        coef, intercept = np.array(model.coef, ndmin=2), np.array(model.intercept, ndmin=1)
        if len(coef) == 2:  # scikit-learn keeps one row for two classes.
            coef, intercept = np.diff(coef, axis=0), np.diff(intercept)
        estimator.coef_, estimator.intercept_ = coef, intercept
        estimator.classes_ = np.array(model.classes)
    estimator.n_features_in_ = len(model.features)
    if not feature_map.is_identity:
        estimator.feature_map_ = feature_map
    return estimator
