"""Held-out scores, against scikit-learn's on the same folds."""

import numpy as np
import pytest
from held_out import assert_scores, devices_rows, topology

from sccd_edge import limits, simulate

PROBLEMS = [
    {"loss": "squared"},
    {"loss": "squared", "standardize": True, "lambda": 30, "folds": 3},
    {"loss": "squared", "penalty": "l1", "standardize": True, "lambda": 10},
    {"loss": "huber", "standardize": True, "lambda": 3},
    {"loss": "poisson"},
    {"loss": "logistic"},
    {"loss": "logistic", "standardize": True, "class_weight": "balanced"},
    {"loss": "softmax", "standardize": True, "folds": 4},
]


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    "problem", PROBLEMS, ids=lambda problem: "-".join(map(str, problem.values()))
)
def test_scores_are_scikit_learns(problem):
    problem, data = {"folds": 5} | problem, devices_rows(problem["loss"], [83, 61, 120])
    results = simulate(topology(3, problem), data)
    assert_scores(results, problem, data)
    assert codes(results[0]) == []


def test_folds_do_not_change_the_model(solver):
    data = devices_rows("logistic", [50, 60])
    plain, scored = (
        simulate(topology(2, {"loss": "logistic"} | more, name=solver), data)[0]
        for more in ({}, {"folds": 3})
    )
    assert scored["coef"] == pytest.approx(plain["coef"], rel=1e-5)
    assert "scores" not in plain
    assert scored["scores"]["network"]["shared"]["rows"] == 110


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("limit", ["MAX_BATCH_NUMBERS", "MAX_MATRIX_SIDE"])
def test_folds_too_large_to_share_a_message_or_a_matrix(monkeypatch, loss, limit):
    monkeypatch.setattr(limits, limit, 3)
    problem, data = {"loss": loss, "folds": 3, "standardize": True}, devices_rows(loss, [50, 60])
    assert_scores(simulate(topology(2, problem), data), problem, data, ["shared"])


def test_devices_with_fewer_rows_than_folds():
    problem, data = {"loss": "squared", "folds": 5}, devices_rows("squared", [40, 3, 2])
    assert_scores(simulate(topology(3, problem), data), problem, data, ["shared", "baseline"])


def test_a_device_with_one_row_cannot_be_scored_alone():
    results = simulate(
        topology(2, {"loss": "squared", "folds": 5}), devices_rows("squared", [40, 1])
    )
    own = results[1]["scores"]["device"]
    assert (own["shared"]["rows"], own["alone"]["rows"], own["alone"]["r2"]) == (1, 0, None)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_too_few_rows_for_any_fold_still_give_a_model(loss):
    data = [(np.array([[float(node)]]), np.array([node % 2])) for node in range(3)]
    result = simulate(topology(3, {"loss": loss, "lambda": "auto", "personal": "auto"}), data)[0]
    assert (result["status"], result["lambda"], codes(result)) == ("converged", 1.0, ["few_rows"])


def test_a_level_that_only_the_held_out_block_has():
    problem = {"loss": "squared", "folds": 4, "standardize": True}
    data = devices_rows("squared", [40, 40])
    data = [(np.c_[rows, np.arange(40) < 3], labels + (np.arange(40) < 3)) for rows, labels in data]
    assert_scores(simulate(topology(2, problem), data), problem, data)


@pytest.mark.parametrize("loss", ["logistic", "softmax"])
def test_a_fold_that_lacks_a_class(loss):
    data = devices_rows(loss, [60, 60])
    rarest = data[0][1].max()
    for _, labels in data:
        labels[12:][labels[12:] == rarest] = 0
    result = simulate(topology(2, {"loss": loss, "lambda": "auto"}), data)[0]
    assert result["status"] == "converged"
    assert "fold_lacks_class" in codes(result)
    assert result["scores"]["network"]["shared"]["confusion"][rarest][rarest] == 0


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
def test_columns_that_say_nothing_are_a_warning(loss):
    rng = np.random.default_rng(1)
    data = [(rng.normal(size=rows.shape), y) for rows, y in devices_rows(loss, [150, 150])]
    result = simulate(topology(2, {"loss": loss, "folds": 5}), data)[0]
    assert codes(result)[0] == "no_better_than_baseline"
    assert "problem.expand" in result["warnings"][0]["message"]


def test_a_missed_rare_class_is_a_warning_whose_cure_works():
    rng = np.random.default_rng(2)
    rows = rng.normal(size=(3000, 2))
    labels = (1.5 * rows[:, 0] + rng.logistic(size=3000) > 4.5).astype(int)
    data, problem = [(rows[:1500], labels[:1500]), (rows[1500:], labels[1500:])], {"folds": 5}
    [warning] = simulate(topology(2, problem), data)[0]["warnings"]
    assert warning["code"] == "misses_rare_class"
    assert 'class_weight to "balanced"' in warning["message"]
    assert codes(simulate(topology(2, problem | {"class_weight": "balanced"}), data)[0]) == []
