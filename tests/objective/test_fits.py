"""Values, derivatives and linear solves, against definitions and finite differences."""

import numpy as np
import pytest
from problem_cases import FORMS, design_and_labels, objective_of, prox_matrix_of
from sklearn.metrics import log_loss

from sccd_edge.objective.curvature import Dense, DiagonalPlusRows
from sccd_edge.objective.losses import Logistic
from sccd_edge.topology.model import ProblemSpec

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize("data", ["one-class", "few-rows", "one-row", "no-rows"])
def test_derivatives_match_finite_differences(loss, data):
    spec = ProblemSpec(loss)
    fit = objective_of(spec, *design_and_labels(data, spec)).fit
    x, direction = 0.3 * np.random.default_rng(0).normal(size=(2, fit.size))
    steps = 1e-5 * np.eye(fit.size)
    gradient = [(fit.value(x + step) - fit.value(x - step)) / 2e-5 for step in steps]
    hessian = np.array([fit.gradient(x + step) - fit.gradient(x - step) for step in steps]) / 2e-5
    assert fit.evaluate(x)[1] == pytest.approx(gradient, abs=1e-6)
    assert fit.hessian(x) == pytest.approx(hessian, abs=1e-6)
    assert fit.hessian_diagonal(x) == pytest.approx(hessian.diagonal(), abs=1e-6)
    assert fit.hessian_times(x, direction) == pytest.approx(hessian @ direction, abs=1e-6)
    if (root := fit.hessian_root(x)) is not None:
        assert root.T @ root == pytest.approx(hessian, abs=1e-6)


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [("none", 0), ("l1", 14), ("l2", 25), ("l2-norm", 10), ("elastic-net", 22.25)],
)
def test_values_follow_the_definitions_and_spare_the_intercept(penalty, expected):
    design, labels = np.array([[1.0, 2, 1], [0, 1, 1], [2, 3, 1]]), np.array([1.0, 0, 1])
    x = np.array([3.0, -4, 5])
    losses = {
        "squared": 0.5 * np.sum((design @ x - labels) ** 2),
        "logistic": log_loss(labels, 1 / (1 + np.exp(-design @ x)), normalize=False),
    }
    for loss, value in losses.items():
        objective = objective_of(ProblemSpec(loss, penalty, 2.0, 0.25), design, labels)
        assert objective.value(x) == pytest.approx(value + expected)


def test_logistic_loss_is_accurate_at_extreme_scores():
    scores, labels, tiny = np.array([100.0, -1e6]), np.ones(2), np.exp(-100)
    assert Logistic().values(scores, labels) == pytest.approx([tiny, 1e6], rel=1e-14, abs=0)
    assert Logistic().slopes(scores, labels) == pytest.approx([-tiny, -1], rel=1e-14, abs=0)
    assert Logistic().curvature(scores, labels) == pytest.approx([tiny, 0], rel=1e-14, abs=1e-100)


def test_drift_bounds_the_change_in_curvature():
    spec = ProblemSpec()
    fit = objective_of(spec, *design_and_labels("one-class", spec)).fit
    origin, step = np.random.default_rng(0).normal(size=(2, fit.size))
    x = origin + 0.1 * step
    ratios = np.linalg.eigvals(np.linalg.solve(fit.hessian(origin), fit.hessian(x))).real
    assert 0 < np.abs(np.log(ratios)).max() <= fit.drift_from(origin)(x) < 2


@pytest.mark.parametrize("form", FORMS)
def test_prox_matrix_acts_as_its_matrix(form):
    rng = np.random.default_rng(0)
    prox_matrix, matrix = prox_matrix_of(form, rng.normal(size=(5, 7)), 1.0, rng)
    vector, total = rng.normal(size=7), np.eye(7)
    prox_matrix.add_to(total)
    assert prox_matrix.times(vector) == pytest.approx(matrix @ vector)
    assert total == pytest.approx(matrix + np.eye(7))


@pytest.mark.parametrize("weight", [1.0, 1e3])
def test_both_curvature_forms_solve_on_any_face(weight):
    rng = np.random.default_rng(0)
    rows, signs = rng.normal(size=(5, 90)) * weight, np.array([1.0, 1, 1, 1, -1])
    rows[-1] *= 0.9 / np.linalg.norm(rows[-1])
    matrix = np.eye(90) + (rows.T * signs) @ rows
    rhs = rng.normal(size=90)
    for curvature in (Dense(matrix), DiagonalPlusRows(np.ones(90), rows, signs)):
        for free in (np.ones(90, bool), rng.random(90) < 0.5, np.zeros(90, bool)):
            expected = np.zeros(90)
            expected[free] = np.linalg.solve(matrix[np.ix_(free, free)], rhs[free])
            assert curvature.solve(rhs, free) == pytest.approx(expected, abs=1e-5)
