"""The proximal update against SciPy's answers and the optimality conditions."""

import itertools
import tracemalloc
import zlib

import numpy as np
import pytest
from problem_cases import (
    FORMS,
    MADE,
    REAL,
    column_scales,
    design_and_labels,
    objective_of,
    prox_matrix_of,
)
from reference import minimise, penalty_weights
from scipy import special
from sklearn import linear_model

from sccd_edge.objective.penalty import PENALTIES
from sccd_edge.objective.prox_matrix import DenseMatrix, LowRankMatrix
from sccd_edge.topology.model import ProblemSpec

pytestmark = pytest.mark.filterwarnings("error")

LOSSES = ("logistic", "squared")
STRENGTHS = (1e-8, 1e-5, 1e-2, 1.0, 1e3)


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def check_against_reference(spec, data, form, strength, rng):
    design, labels = design_and_labels(data, spec)
    prox_matrix, matrix = prox_matrix_of(form, design, strength, rng)
    scales = column_scales(design)
    anchor = rng.normal(size=len(scales)) / scales
    expected = minimise(spec, design, labels, pull=matrix, anchor=anchor)
    objective = objective_of(spec, design, labels)
    count = objective.penalty.count
    noise = rng.normal(size=len(scales))
    starts = {
        "cold": 0 * noise,
        "in the wrong units": noise,
        "warm": expected * (1 + 1e-3 * noise),
        "at the answer": expected,
        "barely off zero": 1e-18 * noise,
    }
    # On these rows the reference itself stalls about 1e-7 from the optimum.
    allowed = 5e-7 if data == "few-rows-badly-scaled" else 1e-7
    for name, start in starts.items():
        x = objective.prox(anchor, prox_matrix, start)
        error = np.linalg.norm((x - expected) * scales)
        assert error <= allowed * np.linalg.norm(expected * scales) + 1e-12, (name, data, strength)
        assert np.abs(x[:count]).max() <= objective.penalty.box
        if objective.penalty.l1 or not expected[:count].any():
            assert np.array_equal(x[:count] == 0, expected[:count] == 0), name


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_problem_matches_scipy(loss, penalty, form):
    for intercept, box in itertools.product((True, False), (None, 0.2)):
        rng = seeded(loss, penalty, form, intercept, box)
        spec = ProblemSpec(loss, penalty, 0.3, box=box, intercept=intercept)
        data = str(rng.choice(["few-rows", "rank-deficient"]))
        check_against_reference(spec, data, form, rng.choice(STRENGTHS), rng)


@pytest.mark.parametrize("data", REAL + MADE)
@pytest.mark.parametrize("loss", LOSSES)
def test_every_kind_of_data_matches_scipy_under_a_weak_pull(data, loss):
    for penalty in PENALTIES:
        rng = seeded(data, loss, penalty)
        spec = ProblemSpec(loss, penalty, rng.choice([0.01, 3.0]))
        check_against_reference(spec, data, rng.choice(FORMS), rng.choice(STRENGTHS[:2]), rng)


@pytest.mark.parametrize("data", ["breast-cancer", "few-rows"])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_run_of_warm_updates_is_optimal_or_near_its_slack(data, loss, penalty):
    rng = seeded(data, loss, penalty)
    spec = ProblemSpec(loss, penalty, 0.4)
    design, labels = design_and_labels(data, spec)
    prox_matrix, matrix = prox_matrix_of("signed-rows", design, 1e-2, rng)
    scales = column_scales(design)
    exact, loose = objective_of(spec, design, labels), objective_of(spec, design, labels)
    l1, l2, length = penalty_weights(spec)
    x = y = np.zeros(len(scales))
    centre = rng.normal(size=len(x))
    for index in range(15):
        anchor = (centre + 0.5**index * rng.normal(size=len(x))) / scales
        x = exact.prox(anchor, prox_matrix, x)
        scores, w = design @ x, x[:-1]
        slopes = (special.expit(scores) if loss == "logistic" else scores) - labels
        residual = slopes @ design + matrix @ (x - anchor)
        residual[:-1] += l2 * w + l1 * np.sign(w) + length * w / np.linalg.norm(w)
        residual[x == 0] = np.maximum(np.abs(residual[x == 0]) - l1, 0)
        assert np.abs(residual / scales).max() < 1e-8 * len(design)

        start, y = y, loose.prox(anchor, prox_matrix, y, slack=1e-2)
        curvature = exact.fit.hessian(x) + matrix
        assert (y - x) @ curvature @ (y - x) <= 4e-2**2 * (x - start) @ curvature @ (x - start)


def test_lasso_has_the_zeros_of_scikit_learn():
    spec = ProblemSpec("squared", "l1", 5000.0)
    design, labels = design_and_labels("diabetes", spec)
    lasso = linear_model.Lasso(5000.0 / len(labels), tol=1e-14, max_iter=100_000)
    lasso.fit(design[:, :-1], labels)
    faint = LowRankMatrix(np.full(11, 1e-12))
    x = objective_of(spec, design, labels).prox(np.zeros(11), faint, np.ones(11))
    assert x == pytest.approx([*lasso.coef_, lasso.intercept_], rel=1e-8, abs=0)
    assert np.count_nonzero(x == 0) == 4


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_an_offset_a_million_times_the_spread_only_moves_the_intercept(loss, penalty):
    spec = ProblemSpec(loss, penalty)
    design, labels = design_and_labels("rank-deficient", spec)
    design = design[:, [0, 1, 2, 3, -1]]
    offsets = np.array([1e6, 0, -1e5, 1e3, 0])
    faint, zero = LowRankMatrix(np.full(5, 1e-24)), np.zeros(5)
    x = objective_of(spec, design + offsets, labels).prox(zero, faint, zero)
    assert x[:-1] == pytest.approx(minimise(spec, design, labels)[:-1], rel=1e-7)


@pytest.mark.parametrize("data", ["wine", "few-rows"])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", ["l1", "l2", "l2-norm"])
@pytest.mark.parametrize("box", [None, 1.0])
def test_non_finite_input_gives_non_finite_output_and_leaves_no_trace(data, loss, penalty, box):
    spec = ProblemSpec(loss, penalty, box=box)
    design, labels = design_and_labels(data, spec)
    objective, ones = objective_of(spec, design, labels), np.ones(design.shape[1])
    prox_matrix = LowRankMatrix(ones)
    expected = objective.prox(ones, prox_matrix, ones)
    for number in (np.nan, np.inf, 1e308):
        bad, bad_design = ones.copy(), design.copy()
        bad[0] = bad_design[0, 0] = number
        results = [
            objective.prox(bad, prox_matrix, ones),
            objective.prox(ones, prox_matrix, bad),
            objective.prox(-ones, LowRankMatrix(bad), ones),
            objective.prox(-ones, DenseMatrix(np.diag(bad)), ones),
            objective_of(spec, bad_design, np.ones(len(labels))).prox(ones, prox_matrix, -ones),
        ]
        assert [np.isfinite(x).all() for x in results] == [False] * 5
    assert objective.prox(ones, prox_matrix, ones) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("penalty", ["l1", "l2", "l2-norm"])
def test_arguments_are_neither_changed_nor_returned(penalty):
    spec = ProblemSpec("logistic", penalty, 1e9, intercept=False)
    design, labels = design_and_labels("wine", spec)
    anchor, start, matrix = np.ones(13), np.zeros(13), np.eye(13)
    for array in (anchor, start, matrix):
        array.flags.writeable = False
    x = objective_of(spec, design, labels).prox(anchor, DenseMatrix(matrix), start)
    assert x.flags.writeable


@pytest.mark.parametrize("data", ["wine", "few-rows"])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_warm_update_is_one_gradient_and_no_factorisation(data, loss, monkeypatch):
    spec = ProblemSpec(loss, "l2-norm", 0.1)
    design, labels = design_and_labels(data, spec)
    prox_matrix, _ = prox_matrix_of("signed-rows", design, 0.1, seeded(data))
    objective, anchor = objective_of(spec, design, labels), 0.1 / column_scales(design)
    x = objective.prox(anchor, prox_matrix, anchor)
    for _ in range(60):  # Long enough for a curvature from the cold start to be replaced.
        anchor = anchor * 1.00001
        x = objective.prox(anchor, prox_matrix, x, slack=1e-2)
    calls, gradient = [], objective.fit.gradient
    monkeypatch.setattr(objective.fit, "gradient", lambda x: calls.append(x) or gradient(x))
    monkeypatch.setattr(objective.fit, "hessian_root", None)
    assert np.isfinite(objective.prox(anchor * 1.00001, prox_matrix, x, slack=1e-2)).all()
    assert len(calls) == 1


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("shape", "copies"), [((40_000, 30), 0.5), ((100, 4_000), 2.5)])
def test_memory_stays_in_proportion_to_the_rows(loss, shape, copies):
    rng = seeded(shape)
    design, labels = rng.random(shape) - 0.5, 1.0 * rng.integers(2, size=shape[0])
    zero, prox_matrix = np.zeros(shape[1]), LowRankMatrix(np.ones(shape[1]))
    tracemalloc.start()
    objective = objective_of(ProblemSpec(loss, intercept=False), design, labels)
    x = objective.prox(zero, prox_matrix, zero)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < copies * design.nbytes
    assert np.abs(objective.fit.gradient(x) + 2 * x).max() < 1e-7
