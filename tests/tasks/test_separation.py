"""With no penalty, `converged` must mean that a finite model is the best."""

import numpy as np
import pytest
from networks import network, share_out, simulate
from reference_models import dealt

from sccd_edge.topology.model import ProblemSpec


def overlapping(seed, count=240):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(count, 3))
    return features, features @ [1.0, -1.0, 0.5] + rng.logistic(size=count) > 0


def statuses(features, labels, solver, penalty="none"):
    topology = network("ring", 4, ProblemSpec("logistic", penalty), name=solver, max_rounds=500)
    results = simulate(topology, share_out(features, labels, topology))
    assert len(results) == 4
    return {result["status"] for result in results}, results[0]


def with_giveaway(seed, hidden):
    """A switch that is on only for some rows of class 1, plain or hidden in a difference."""
    features, labels = overlapping(seed)
    switch = labels & (np.arange(len(labels)) % 9 == 0)
    return np.c_[features, switch + hidden * (features[:, 0] + 30)], labels


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_partly_separable_classes_do_not_converge(solver, seed, hidden):
    found, result = statuses(*with_giveaway(seed, hidden), solver)
    assert found == {"diverged"} or (found == {"max_rounds"} and solver == "sccd-exact")
    if found == {"diverged"}:
        assert result["coef"] is None
        assert "use a penalty" in result["notes"][0]


def test_the_same_rows_converge_with_a_penalty(solver):
    assert statuses(*with_giveaway(0, False), solver, "l2")[0] == {"converged"}


@pytest.mark.parametrize("outlier", [1e2, 1e4, 1e6])
def test_a_far_outlier_that_is_classified_surely_is_no_separation(outlier):
    features, labels = overlapping(0)
    features[0, 0], labels[0] = outlier, True
    assert statuses(features, labels, "newton")[0] == {"converged"}


def test_one_class_of_three_that_stands_apart_does_not_converge():
    features, labels = overlapping(0)
    rooms = np.where(features[:, 2] > 1, "hall", np.where(labels, "attic", "porch"))
    topology = network("ring", 3, ProblemSpec("softmax", "none"), name="newton")
    results = simulate(topology, dealt(topology, features, rooms))
    assert [result["status"] for result in results] == ["diverged"] * 3
