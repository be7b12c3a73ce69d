"""Cross-validation by scikit-learn and SciPy, on the folds that the docs describe."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn import linear_model, metrics
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

CLASSIFIERS = ("logistic", "softmax")


def topology(devices, problem, **algorithm):
    return {
        "version": 1,
        "name": "folds",
        "nodes": [{"id": node} for node in range(devices)],
        "edges": [{"source": node, "target": node + 1} for node in range(devices - 1)],
        "problem": problem,
        "algorithm": {"name": "auto", **algorithm},
    }


def devices_rows(loss, sizes, seed=0, columns=4, noise=1.0):
    """Correlated columns in unlike units, and a little different on every device."""
    rng = np.random.default_rng(seed)
    mixing = np.eye(columns) + 0.3 * rng.normal(size=(columns,) * 2)
    weights = rng.normal(size=(columns, 3)) * (np.arange(columns) < 5)[:, None]
    units, offsets = 10.0 ** rng.integers(-1, 2, columns), rng.uniform(-3, 3, columns)
    data = []
    for size in sizes:
        hidden = rng.normal(size=(size, columns)) @ mixing + 0.3 * rng.normal(size=columns)
        scores = hidden @ weights
        labels = {
            "logistic": scores[:, 0] + noise * rng.logistic(size=size) > 0.5,
            "softmax": (scores + noise * rng.gumbel(size=(size, 3))).argmax(axis=1),
            "poisson": rng.poisson(np.exp(0.3 * scores[:, 0] + 1)),
        }.get(loss, scores[:, 0] + 20 + noise * rng.standard_t(4, size))
        data.append(
            ((hidden + offsets) * units, labels.astype(int if loss in CLASSIFIERS else float))
        )
    return data


class _Huber(RegressorMixin, BaseEstimator):
    """scikit-learn's also fits a scale, which ours does not."""

    def __init__(self, alpha):
        self.alpha = alpha

    def fit(self, rows, labels):
        design, ridge = (
            np.c_[rows, np.ones(len(rows))],
            self.alpha * np.r_[np.ones(rows.shape[1]), 0],
        )

        def objective(x):
            errors = design @ x - labels
            slopes = np.clip(errors, -1, 1)
            return slopes @ (errors - slopes / 2) + ridge @ x**2 / 2, slopes @ design + ridge * x

        def hessian(x):
            inside = design[np.abs(design @ x - labels) <= 1]
            return inside.T @ inside + np.diag(ridge)

        start = np.linalg.lstsq(design, labels)[0]
        self.x_ = minimize(
            objective, start, jac=True, hess=hessian, method="trust-exact", tol=1e-10
        ).x
        return self

    def predict(self, rows):
        return rows @ self.x_[:-1] + self.x_[-1]


def estimator(problem, weight, rows):
    """For a whole penalty of `weight` on that many rows."""
    loss, newton = problem["loss"], {"solver": "newton-cholesky", "tol": 1e-12, "max_iter": 1000}
    if problem.get("penalty") == "l1":
        model = linear_model.Lasso(weight / rows, tol=1e-13, max_iter=100_000, precompute=True)
    elif loss in CLASSIFIERS:
        weights = problem.get("class_weight")
        model = linear_model.LogisticRegression(C=1 / weight, class_weight=weights, **newton)
    elif loss == "poisson":
        model = linear_model.PoissonRegressor(alpha=weight / rows, **newton)
    else:
        model = _Huber(weight) if loss == "huber" else linear_model.Ridge(weight)
    return make_pipeline(StandardScaler(), model) if problem.get("standardize") else model


def held_out(problem, data, weight, model="shared"):
    """For each device, its labels and the predictions for them: numbers, or chances."""
    folds, has_classes = problem.get("folds", 5), problem["loss"] in CLASSIFIERS
    blocks = [np.array_split(np.arange(len(labels)), folds) for _, labels in data]
    predictions = [[] for _ in data]
    for fold in range(folds):
        training = [
            [np.delete(part, own[fold], axis=0) for part in pair]
            for pair, own in zip(data, blocks, strict=True)
        ]
        groups = [[d] for d in range(len(data))] if model == "alone" else [range(len(data))]
        for group in groups:
            rows, labels = map(np.concatenate, zip(*(training[d] for d in group), strict=True))
            fitted = estimator(problem, weight * len(group), len(rows))
            if model == "baseline":
                fitted = DummyClassifier() if has_classes else DummyRegressor()
            fitted.fit(rows, labels)
            for d in (d for d in group if len(blocks[d][fold])):
                predict = fitted.predict_proba if has_classes else fitted.predict
                predictions[d].append(predict(data[d][0][blocks[d][fold]]))
    return [(pair[1], np.concatenate(own)) for pair, own in zip(data, predictions, strict=True)]


def score(pairs):
    labels, predictions = map(np.concatenate, zip(*pairs, strict=True))
    if predictions.ndim == 1:
        return {
            "r2": metrics.r2_score(labels, predictions),
            "rmse": metrics.root_mean_squared_error(labels, predictions),
            "mae": metrics.mean_absolute_error(labels, predictions),
        }
    classes, answers = list(range(predictions.shape[1])), predictions.argmax(axis=1)
    found = {
        "accuracy": metrics.accuracy_score(labels, answers),
        "balanced_accuracy": metrics.balanced_accuracy_score(labels, answers),
        "log_loss": metrics.log_loss(labels, predictions, labels=classes),
        "confusion": metrics.confusion_matrix(labels, answers, labels=classes).tolist(),
    }
    if len(classes) == 2:
        has_both = 0 < labels.sum() < len(labels)
        found["auc"] = metrics.roc_auc_score(labels, predictions[:, 1]) if has_both else None
        found["recall"] = metrics.recall_score(labels, answers) if labels.any() else None
        found["precision"] = metrics.precision_score(labels, answers, zero_division=0)
    return found


def loss_at(problem, data, weight):
    found = score(held_out(problem, data, weight))
    return found["log_loss"] if "log_loss" in found else found["rmse"] ** 2


def assert_scores(results, problem, data, models=("shared", "alone", "baseline")):
    for model in models:
        pairs = held_out(problem, data, results[0]["lambda"], model)
        for result, pair in zip(results, pairs, strict=True):
            for scope, expected in (("network", score(pairs)), ("device", score([pair]))):
                found = result["scores"][scope][model]
                for key, value in expected.items():
                    near = {"rel": 1e-6, "abs": 1e-3 if key == "auc" else 1e-6}
                    wanted = (
                        value
                        if key == "confusion" or value is None
                        else pytest.approx(value, **near)
                    )
                    assert found[key] == wanted, (scope, model, key)
