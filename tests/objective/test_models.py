"""Softmax, huber, class weights and standardising, against SciPy and scikit-learn."""

import dataclasses
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from networks import network, over_the_wire, simulate
from reference_models import (
    ROOMS,
    assert_pooled_model,
    dealt,
    distance,
    pooled_model,
    rows_of,
    table,
)
from sklearn.linear_model import HuberRegressor, LogisticRegression, Ridge
from sklearn.preprocessing import StandardScaler

from sccd_edge.errors import InputError
from sccd_edge.fleet.summary import summarise
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.penalty import PENALTIES
from sccd_edge.objective.summary import DataSummary
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Trace
from sccd_edge.topology.model import ProblemSpec

WIFI = Path(__file__).resolve().parents[3] / "shared/data/wifi-localization/wifi_localization.txt"


def fit(spec, features, labels, nodes=3, **algorithm):
    topology = network("ring", nodes, spec, cost_ratio=0.6, **algorithm)
    rows = dealt(topology, features, labels)
    return simulate(topology, rows), rows


def assert_fits(spec, solver, **shape):
    results, rows = fit(spec, *table(spec, **shape), name=solver)
    assert_pooled_model(results, spec, rows)
    return results[0]


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    "spec",
    [
        ProblemSpec("softmax"),
        ProblemSpec("huber", huber_delta=0.7),
        ProblemSpec("logistic", standardize=True, class_weight="balanced"),
    ],
    ids=lambda spec: spec.loss,
)
def test_each_model_with_each_penalty_gives_the_pooled_answer(solver, spec, penalty):
    assert_fits(dataclasses.replace(spec, penalty=penalty), solver)


@pytest.mark.parametrize(
    "spec",
    [
        ProblemSpec("softmax", intercept=False, standardize=True),
        ProblemSpec("softmax", "l1", standardize=True, class_weight=(("hall", 0.2),)),
        ProblemSpec("softmax", box=0.3, class_weight="balanced"),
        ProblemSpec("huber", "elastic-net", standardize=True, huber_delta=0.1),
        ProblemSpec("squared", "l1", 5.0, standardize=True),
        ProblemSpec("squared", box=1.0, standardize=True, intercept=False),
    ],
)
def test_options_combine(solver, spec):
    assert_fits(spec, solver)


@pytest.mark.slow
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", ["softmax", "huber", "logistic", "squared"])
def test_wider_models_give_the_pooled_answer(solver, loss, penalty, standardize):
    weights = "balanced" if loss in ("softmax", "logistic") else None
    spec = ProblemSpec(loss, penalty, standardize=standardize, class_weight=weights)
    assert_fits(spec, solver, count=400, columns=12, classes=4, seed=1)


def test_softmax_with_more_columns_than_rows(solver):
    assert_fits(ProblemSpec("softmax", standardize=True), solver, count=12, columns=30)


def test_l1_zeros_stay_exact_in_the_datas_units(solver):
    result = assert_fits(ProblemSpec("softmax", "l1", 3.0, standardize=True), solver)
    assert [row[-1] for row in result["coef"]] == [0, 0, 0]


@pytest.mark.parametrize(
    ("spec", "settings"),
    [
        (ProblemSpec("softmax", class_weight="balanced"), {"class_weight": "balanced"}),
        (ProblemSpec(class_weight=((" Attic", 4.0),)), {"class_weight": {"attic": 4, "cellar": 1}}),
    ],
)
def test_classifiers_match_scikit_learn(spec, settings):
    features, labels = table(spec)
    theirs = LogisticRegression(C=1 / 3, solver="newton-cholesky", tol=1e-10, **settings)
    theirs.fit(features, labels)
    result = fit(spec, features, labels)[0][0]
    assert result["classes"] == theirs.classes_.tolist()
    assert distance(result, theirs.coef_, theirs.intercept_) < 1e-4


@pytest.mark.parametrize(("penalty", "l1_ratio"), [("l1", 1.0), ("elastic-net", 0.3)])
def test_sparse_softmax_matches_scikit_learn_after_its_scaler(penalty, l1_ratio):
    spec = ProblemSpec("softmax", penalty, l1_ratio=l1_ratio, standardize=True)
    features, labels = table(spec)
    scaler = StandardScaler().fit(features)
    theirs = LogisticRegression(
        C=1 / 3, l1_ratio=l1_ratio, solver="saga", tol=1e-9, max_iter=9999, random_state=0
    ).fit(scaler.transform(features), labels)
    result = fit(spec, features, labels)[0][0]
    assert np.array(result["coef"]) == pytest.approx(theirs.coef_ / scaler.scale_, rel=1e-4)


def test_softmax_on_two_classes_is_scikit_learns_logistic_at_twice_the_c():
    features, labels = table(ProblemSpec())
    theirs = LogisticRegression(C=2 / 3, solver="newton-cholesky", tol=1e-10).fit(features, labels)
    result = fit(ProblemSpec("softmax"), features, labels)[0][0]
    assert np.diff(result["coef"], axis=0) == pytest.approx(theirs.coef_, rel=1e-4)


def test_huber_matches_scikit_learn_at_the_scale_that_it_found():
    features, targets = table(ProblemSpec("huber"))
    features = StandardScaler().fit_transform(features)  # Its own solver needs this.
    theirs = HuberRegressor(alpha=2.0, tol=1e-10).fit(features, targets)
    delta, weight = theirs.epsilon * theirs.scale_, theirs.alpha * theirs.scale_ / 3
    result = fit(ProblemSpec("huber", weight=weight, huber_delta=delta), features, targets)[0][0]
    assert distance(result, theirs.coef_, theirs.intercept_) < 1e-4


def test_standardising_matches_a_scaler_on_the_pooled_rows_even_with_awkward_columns():
    spec = ProblemSpec("squared", weight=10.0, standardize=True)
    features, targets = table(spec)
    features = np.c_[np.add(features, [1e9, 0, 0]), np.full(120, 1013.1), np.arange(120) // 40]
    scaler = StandardScaler().fit(features)
    theirs = Ridge(alpha=30.0).fit(scaler.transform(features), targets)
    result = fit(spec, features, targets)[0][0]
    assert result["coef"] == pytest.approx(theirs.coef_ / scaler.scale_, rel=1e-4, abs=1e-9)
    ours = features @ result["coef"] + result["intercept"]
    assert ours == pytest.approx(theirs.predict(scaler.transform(features)), abs=1e-4)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_moments_merge_to_those_of_the_pooled_rows(scale):
    columns = np.random.default_rng(0).normal([0, 1e6], 1, (50, 2))
    parts = np.split(columns * scale, [0, 1, 20])
    merged = reduce(
        DataSummary.merge, [DataSummary(len(part), moments=Moments.of(part)) for part in parts]
    )
    assert over_the_wire(merged) == merged
    assert np.divide(merged.moments.means, scale) == pytest.approx(columns.mean(axis=0), rel=1e-12)
    assert np.divide(merged.moments.spreads, scale) == pytest.approx(columns.std(axis=0), rel=1e-8)


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_softmaxs_derivatives_match_finite_differences(penalty):
    spec = ProblemSpec("softmax", penalty, standardize=True, class_weight="balanced")
    features, labels = table(spec, count=90, columns=12)
    problem = LocalProblem(spec, rows_of(spec, features[::25], labels[::25]))
    fit = problem.settle(LocalProblem(spec, rows_of(spec, features, labels)).summary()).fit
    x, direction = np.random.default_rng(0).normal(size=(2, fit.size)) / 3
    steps = 1e-6 * np.eye(fit.size)
    slopes = [(fit.value(x + step) - fit.value(x - step)) / 2e-6 for step in steps]
    hessian = np.array([(fit.gradient(x + step) - fit.gradient(x - step)) / 2e-6 for step in steps])
    root = fit.hessian_root(x)
    assert fit.gradient(x) == pytest.approx(slopes, abs=1e-6)
    assert fit.hessian(x) == pytest.approx(hessian, abs=1e-6)
    assert root.T @ root == pytest.approx(hessian, abs=1e-6)
    assert fit.hessian_diagonal(x) == pytest.approx(hessian.diagonal(), abs=1e-6)
    assert fit.hessian_times(x, direction) == pytest.approx(hessian @ direction, abs=1e-6)


@pytest.mark.parametrize(
    "spec",
    [
        ProblemSpec("softmax", standardize=True, class_weight="balanced"),
        ProblemSpec("huber", "l1", standardize=True),
    ],
    ids=lambda spec: spec.loss,
)
def test_the_papers_algorithms_take_every_option(spec):
    results, rows = fit(spec, *table(spec), name="dadmm", c=2.0)
    assert_pooled_model(results, spec, rows)
    results, rows = fit(spec, *table(spec), name="sccd", c=2.0)
    assert {result["status"] for result in results} == {"agreed"}
    assert distance(results[0], *pooled_model(spec, rows)) < 0.3


def test_a_trace_measures_softmax_against_the_pooled_optimum():
    topology = network("ring", 3, ProblemSpec("softmax", standardize=True))
    rows = dealt(topology, *table(topology.problem))
    trace = Trace(topology, rows)
    Simulation(topology, rows, on_round=trace.observe).switch_all_on().run()
    assert trace.rows[0].error > 0.1 > 1e-4 > trace.rows[-1].error


@pytest.mark.parametrize(
    ("spec", "labels", "message"),
    [
        (ProblemSpec("softmax"), ["a"] * 6, "needs two labels or more"),
        (ProblemSpec("softmax"), range(300), "too many for softmax"),
        (ProblemSpec(class_weight=(("atic", 2.0),)), ROOMS[:2] * 3, "'atic', which no device has"),
        (ProblemSpec(class_weight=(("1", 2.0), ("1.0", 3.0))), "010101", "two weights"),
    ],
)
def test_labels_that_do_not_suit_the_model_end_the_run_with_the_fix(spec, labels, message):
    results, _ = fit(spec, np.ones((len(labels), 1)), np.array(list(map(str, labels))))
    assert {(result["status"], result["coef"]) for result in results} == {("bad_input", None)}
    assert all(message in result["notes"][0] for result in results)


def test_class_weights_are_refused_for_a_regression():
    spec = ProblemSpec("huber", class_weight="balanced")
    with pytest.raises(InputError, match="class_weight needs classes"):
        LocalProblem(spec, rows_of(spec, *table(spec)))


@pytest.mark.parametrize("loss", ["softmax", "squared"])
def test_each_device_lists_features_in_its_own_order_and_the_summary_compares_by_name(loss):
    topology = network("ring", 3, ProblemSpec(loss, standardize=True))
    rows = dealt(topology, *table(topology.problem))
    rows[1] = dataclasses.replace(rows[1], order=(2, 0, 1))
    results = simulate(topology, rows)
    assert results[1]["features"] == ["x2", "x0", "x1"]
    assert results[1]["coef"] == np.array(results[0]["coef"])[..., [2, 0, 1]].tolist()
    results[2]["features"] = ["X0", " x1", "x2"]
    assert "all 3 models are identical" in summarise(results)
    results[1]["features"] = results[0]["features"]
    assert "all 3 models are within" in summarise(results)


def test_the_summary_shows_a_column_a_class():
    result = assert_fits(ProblemSpec("softmax"), "newton")
    lines = [line[11:].split() for line in summarise([result]).splitlines()]
    lines = lines[lines.index(list(ROOMS[:3])) :][:5]
    assert [line[0] for line in lines[1:]] == ["x0", "x1", "x2", "(intercept)"]
    shown = np.array([line[1:] for line in lines[1:]], float).T
    assert shown == pytest.approx(np.c_[result["coef"], result["intercept"]], rel=1e-4)


@pytest.mark.parametrize(
    "problem",
    [
        {"loss": "softmax", "penalty": "l1", "standardize": True, "class_weight": {"hall": 2}},
        {"loss": "huber", "penalty": "elastic-net", "huber_delta": 0.7},
    ],
    ids=lambda problem: problem["loss"],
)
def test_real_agents_reach_the_pooled_model(lab, problem):
    weights = {"class_weight": (("hall", 2.0),)} if "class_weight" in problem else {}
    spec = ProblemSpec(**problem | weights)
    features, labels = table(spec)
    cells = np.c_[features.astype(str), labels.astype(str)]
    np.savetxt(lab.folder / "rows.csv", cells, "%s", ",", header="x0,x1,x2,y", comments="")
    topology = lab.topology(2, problem=problem | {"data": "rows.csv"})
    assert lab.up(topology).wait() == 0
    rows = dealt(network("path", 2, spec), features, labels)
    assert_pooled_model(lab.results(topology), spec, rows)


@pytest.mark.skipif(not WIFI.exists(), reason="needs the shared data")
def test_four_real_agents_that_each_see_one_room_match_scikit_learn(lab):
    topology = lab.topology(4, problem={"loss": "softmax", "lambda": 0.25, "data": str(WIFI)})
    assert lab.up(topology).wait() == 0
    cells = np.loadtxt(WIFI)
    assert [len(set(part)) for part in np.split(cells[:, -1], 4)] == [1] * 4
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-10)
    theirs.fit(cells[:, :-1], cells[:, -1])
    for result in lab.results(topology):
        assert result["classes"] == ["1", "2", "3", "4"]
        assert np.array(result["coef"]) == pytest.approx(theirs.coef_, abs=1e-5)
        assert distance(result, theirs.coef_, theirs.intercept_) < 1e-4
