"""The exact solvers, with no settings, against the pooled optimum."""

import dataclasses

import numpy as np
import pytest
from networks import assert_pooled_answer, network, sensor_rows, share_out, simulate
from sklearn import datasets

from sccd_edge.topology.model import ProblemSpec

PENALTIES = ["l2", "l1", "l2-norm", "elastic-net", "none"]


def check(topology, rows):
    results = simulate(topology, rows)
    assert_pooled_answer(results, topology, rows)
    return results


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize("intercept", [True, False])
def test_every_loss_and_penalty(solver, loss, penalty, intercept):
    topology = network("grid", 6, ProblemSpec(loss, penalty, 2.0, intercept=intercept), name=solver)
    check(topology, sensor_rows(topology, seed=PENALTIES.index(penalty)))


@pytest.mark.parametrize(
    ("kind", "size"),
    [("path", 1), ("path", 2), ("path", 24), ("star", 9), ("complete", 9), ("geometric", 16)],
)
def test_every_shape_of_network(solver, kind, size):
    topology = network(kind, size, ProblemSpec("squared"), name=solver)
    check(topology, sensor_rows(topology))


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("breast_cancer", ProblemSpec("logistic", "l2", 0.2)),
        ("breast_cancer", ProblemSpec("logistic", "l1", 0.5)),
        ("digits", ProblemSpec("logistic", "elastic-net", 1.0)),
        ("wine", ProblemSpec("logistic", "l2-norm", 0.5)),
        ("diabetes", ProblemSpec("squared", "l1", 2000.0)),
        ("diabetes", ProblemSpec("squared", "l2", 1.0, box=3.0)),
    ],
    ids=lambda value: getattr(value, "penalty", value),
)
def test_raw_real_data_sorted_so_that_nodes_see_one_class(solver, name, problem):
    options = {"scaled": False} if name == "diabetes" else {}
    features, labels = getattr(datasets, f"load_{name}")(return_X_y=True, **options)
    labels = labels % 2 if problem.loss == "logistic" else labels
    order = np.argsort(labels, kind="stable")
    topology = network("ring", 5, problem, name=solver)
    check(topology, share_out(features[order], labels[order], topology))


@pytest.mark.parametrize("columns", [5, 40])
def test_nearly_dependent_columns_do_not_pass_for_convergence(solver, columns):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, columns))
    features[:, 1] = features[:, 0] + 1e-3 * rng.normal(size=600)
    labels = features @ rng.normal(size=columns) + 0.01 * rng.normal(size=600)
    topology = network("ring", 6, ProblemSpec("squared", "none"), name=solver)
    check(topology, share_out(features, labels, topology))


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_dependent_constant_and_empty_columns_give_the_pooled_predictions(solver, loss):
    topology = network("ring", 4, ProblemSpec(loss, "none"), name=solver)
    plain = sensor_rows(topology, rows=60)
    design = np.vstack([rows.design for rows in plain])
    labels = np.concatenate([rows.labels for rows in plain])
    extended = np.c_[design[:, :-1], design[:, 0], np.full(240, 7.0), np.zeros(240)]
    expected, result = (
        check(topology, plain)[0],
        simulate(topology, share_out(extended, labels, topology))[0],
    )
    assert result["status"] == "converged"
    np.testing.assert_allclose(
        extended @ result["coef"] + result["intercept"],
        design[:, :-1] @ expected["coef"] + expected["intercept"],
        atol=1e-4,
    )


def test_a_node_with_no_rows_still_relays(solver):
    topology = network("path", 3, name=solver)
    rows = sensor_rows(topology)
    rows[1] = dataclasses.replace(rows[1], design=rows[1].design[:0], labels=rows[1].labels[:0])
    check(topology, rows)


@pytest.mark.parametrize("penalty", ["l1", "l2-norm"])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_penalty_that_leaves_nothing_gives_exact_zeros(solver, penalty, intercept):
    topology = network(
        "ring", 4, ProblemSpec("squared", penalty, 1e7, intercept=intercept), name=solver
    )
    results = simulate(topology, sensor_rows(topology))
    assert [(r["status"], r["coef"]) for r in results] == [("converged", [0.0] * 4)] * 4


def test_separable_rows_with_no_penalty_have_no_optimum_and_are_not_called_converged(solver):
    features = np.random.default_rng(0).normal(size=(80, 3))
    topology = network("ring", 4, ProblemSpec("logistic", "none"), max_rounds=400, name=solver)
    results = simulate(topology, share_out(features, features[:, 0] > 0, topology))
    assert {result["status"] for result in results} <= {"max_rounds", "diverged"}
    assert len(results) == 4


def test_the_round_limit_stops_every_node_at_that_round(solver):
    topology = network("grid", 6, max_rounds=3, name=solver)
    results = simulate(topology, sensor_rows(topology))
    assert [(r["status"], r["rounds"]) for r in results] == [("max_rounds", 3)] * 6
    assert all(len(result["coef"]) == 4 for result in results)


@pytest.mark.parametrize("mover", range(3))
def test_a_first_round_in_which_only_one_node_moves_does_not_end_the_run(solver, mover):
    topology = network("path", 3, ProblemSpec("squared"), name=solver)
    rows = sensor_rows(topology)
    for index in set(range(3)) - {mover}:  # Zero is their own optimum.
        rows[index] = dataclasses.replace(rows[index], labels=0 * rows[index].labels)
    assert_pooled_answer(simulate(topology, rows), topology, rows)
