"""The choice of lambda, against a fine grid."""

import numpy as np
import pytest
from held_out import assert_scores, devices_rows, loss_at, topology

from sccd_edge import simulate


def messages(results):
    return sum(result["messages_sent"] for result in results)


@pytest.mark.parametrize(
    ("problem", "most_messages"),
    [
        ({"loss": "squared", "penalty": "l2"}, 3),
        ({"loss": "squared", "penalty": "l1", "standardize": True}, 3),
        ({"loss": "logistic", "penalty": "l2", "standardize": True}, 10),
    ],
    ids=["ridge", "lasso", "logistic"],
)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 10))]
)
def test_lambda_is_near_the_best_for_few_messages(problem, most_messages, seed):
    data = devices_rows(problem["loss"], [30, 25, 35], seed, columns=25, noise=2.0)
    results = simulate(topology(3, problem | {"lambda": "auto"}), data)
    weight = results[0]["lambda"]
    best = min(loss_at(problem, data, each) for each in np.logspace(-2, 3, 31))
    assert loss_at(problem, data, weight) < 1.01 * best
    assert_scores(results, problem, data, ["shared"])

    fixed = simulate(topology(3, problem | {"lambda": weight}), data)
    assert results[0]["coef"] == pytest.approx(fixed[0]["coef"], rel=1e-5, abs=1e-7)
    assert messages(results) <= most_messages * messages(fixed)


@pytest.mark.parametrize("penalty", ["l2", "l1", "l2-norm", "elastic-net"])
@pytest.mark.parametrize("loss", ["squared", "huber", "poisson", "softmax"])
def test_the_path_spans_from_no_weights_to_the_best(loss, penalty):
    problem = {"loss": loss, "penalty": penalty, "lambda": "auto", "folds": 2}
    result = simulate(topology(2, problem), devices_rows(loss, [90, 90], columns=3))[0]
    path = dict(zip(*result["lambda_path"].values(), strict=True))
    assert result["status"] == "converged"
    assert path[result["lambda"]] <= 1.0001 * min(path.values()) < 0.9 * path[max(path)]


def test_a_useful_column_in_tiny_units_is_not_missed():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(60, 12))
    labels = rows[:, 0] + 0.1 * rng.normal(size=60)
    rows *= np.r_[1e-4, np.full(11, 1e3)]
    data = [(rows[:30], labels[:30]), (rows[30:], labels[30:])]
    result = simulate(topology(2, {"loss": "squared", "lambda": "auto"}), data)[0]
    assert result["scores"]["network"]["shared"]["r2"] > 0.95
