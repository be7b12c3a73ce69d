"""The shared reference answers agree with scikit-learn wherever it solves the same problem."""

import numpy as np
import pytest
from reference import pooled_optimum
from scipy import optimize, special
from sklearn import datasets, linear_model

from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import ProblemSpec


def shared_out(columns, labels, intercept=True, classes=None, nodes=3):
    names = tuple(f"c{index}" for index in range(columns.shape[1]))
    design = np.column_stack([columns, np.ones(len(columns))]) if intercept else columns
    parts = np.array_split(np.arange(len(labels)), nodes)
    return [Rows(names, design[part], labels[part].astype(float), classes) for part in parts]


def assert_matches(x, estimator, intercept=True):
    expected = np.append(estimator.coef_, estimator.intercept_ if intercept else [])
    assert np.linalg.norm(x - expected) < 1e-8 * np.linalg.norm(expected)
    assert np.array_equal(x == 0, expected == 0)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("penalty", "l1_ratio"), [("none", 0), ("l2", 0), ("l1", 1), ("elastic-net", 0.7)]
)
def test_least_squares_on_raw_diabetes(penalty, l1_ratio, intercept):
    columns, targets = datasets.load_diabetes(return_X_y=True, scaled=False)
    spec = ProblemSpec("squared", penalty, 2000.0, l1_ratio, intercept=intercept)
    if penalty == "none":
        estimator = linear_model.LinearRegression()
    elif penalty == "l2":
        estimator = linear_model.Ridge(6000.0, solver="svd")
    else:
        estimator = linear_model.ElasticNet(
            6000.0 / len(targets), l1_ratio=l1_ratio, tol=1e-14, max_iter=100_000
        )
    estimator.set_params(fit_intercept=intercept).fit(columns, targets)
    x = pooled_optimum(spec, shared_out(columns, targets, intercept))
    assert_matches(x, estimator, intercept)


def test_logistic_ridge_on_raw_breast_cancer():
    columns, labels = datasets.load_breast_cancer(return_X_y=True)
    estimator = linear_model.LogisticRegression(C=1 / 3, solver="newton-cholesky", tol=1e-13)
    x = pooled_optimum(ProblemSpec(), shared_out(columns, labels, classes=("no", "yes")))
    assert_matches(x, estimator.fit(columns, labels))


def test_norm_penalty_in_a_box_agrees_with_lbfgsb():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(90, 6))
    labels = columns @ np.arange(6) + rng.normal(size=90) > 0

    def objective(w):
        scores, length = columns @ w, np.linalg.norm(w)
        value = np.sum(np.logaddexp(0, scores) - labels * scores) + 3 * length
        return value, (special.expit(scores) - labels) @ columns + 3 * w / length

    options = {"ftol": 0, "gtol": 1e-12}
    found = optimize.minimize(
        objective, np.ones(6), jac=True, bounds=[(-1, 1)] * 6, options=options
    )
    spec = ProblemSpec(penalty="l2-norm", box=1.0, intercept=False)
    x = pooled_optimum(spec, shared_out(columns, labels, False, ("-1", "1")))
    assert x == pytest.approx(found.x, abs=1e-7)
    assert x.max() == 1.0
