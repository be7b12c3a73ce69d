"""The paper's claims, each under its own name."""

import itertools
import math
import random

import numpy as np
import pytest
from networks import network, paper_network, sensor_rows, simulate, trace_until

from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.solvers.paper.sampling import draw, estimate_sum, importance
from sccd_edge.solvers.paper.search import search
from sccd_edge.topology.model import ProblemSpec

DIFFERENCES = np.random.default_rng(0).normal(size=(4, 5)) * np.array([[0.5], [1], [2], [4]])


def every_draw(weights, num):
    for drawn in itertools.product(range(len(weights)), repeat=num):
        yield math.prod(weights[list(drawn)]), list(drawn)


def variance(weights, num=1):
    errors = (
        (chance, estimate_sum(DIFFERENCES, weights, drawn) - DIFFERENCES.sum(axis=0))
        for chance, drawn in every_draw(weights, num)
    )
    return sum(chance * error @ error for chance, error in errors)


@pytest.mark.parametrize("num", [1, 2, 3])
@pytest.mark.parametrize("stale", [DIFFERENCES, DIFFERENCES[::-1] * [[0], [1], [1], [1]]])
def test_the_estimator_is_unbiased_even_with_stale_weights(num, stale):
    weights = importance(stale)
    draws = every_draw(weights, num)
    mean = sum(chance * estimate_sum(DIFFERENCES, weights, drawn) for chance, drawn in draws)
    np.testing.assert_allclose(mean, DIFFERENCES.sum(axis=0), rtol=1e-12)


def test_neighbours_are_drawn_as_often_as_their_weights_say():
    weights = importance(DIFFERENCES)
    drawn = draw(random.Random(0), weights, 40_000)
    np.testing.assert_allclose(np.bincount(drawn) / len(drawn), weights, atol=0.01)


def test_weights_are_uniform_when_nothing_is_known():
    assert importance(np.zeros((4, 3))).tolist() == [0.25] * 4


def test_the_papers_weights_minimise_the_variance():
    least = variance(importance(DIFFERENCES))
    lengths = np.linalg.norm(DIFFERENCES, axis=1)
    assert least == pytest.approx(lengths.sum() ** 2 - np.linalg.norm(DIFFERENCES.sum(0)) ** 2)
    others = np.random.default_rng(1).dirichlet(np.ones(4), size=300)
    assert all(variance(weights) > least for weights in others)


def test_the_variance_falls_as_one_over_num():
    weights = importance(DIFFERENCES)
    assert variance(weights, 3) == pytest.approx(variance(weights, 1) / 3)


@pytest.mark.parametrize("penalty", ["l2-norm", "l1"])
@pytest.mark.parametrize("eta", [0.3, 0.01])
def test_the_variance_bound_holds_for_the_update(penalty, eta):
    """Sampling moves the anchor by η·(error in g), and the update cannot magnify that."""
    topology = network("path", 2, ProblemSpec(penalty=penalty, weight=0.4))
    problem = LocalProblem(topology.problem, sensor_rows(topology)[0])
    objective, c, x = problem.settle(problem.summary()), 0.3, np.zeros(5)
    prox_matrix, weights = LowRankMatrix(np.full(5, 2 / eta)), importance(DIFFERENCES)

    def update(total):
        return objective.prox(x - eta * c * total, prox_matrix, x)

    unsampled = update(DIFFERENCES.sum(axis=0))
    spread = sum(
        chance * np.sum((update(estimate_sum(DIFFERENCES, weights, drawn)) - unsampled) ** 2)
        for chance, drawn in every_draw(weights, 1)
    )
    assert 0 < spread <= (eta * c) ** 2 * variance(weights)


def run_search(start, stepsize, ratio, progress):
    tried = []

    async def attempt(num):
        tried.append(num)
        return progress(num)

    with pytest.raises(StopIteration) as stop:
        search(start, stepsize, ratio, attempt).send(None)
    return stop.value.value, tried


def test_the_search_returns_its_best_attempt_not_its_last():
    assert run_search(7, 2, 1.0, lambda num: 1.0 if num >= 5 else 0.1) == (5, [7, 5, 3])


def test_the_search_ends_at_one_and_survives_no_progress():
    assert run_search(6, 2, 10.0, lambda num: 1.0) == (1, [6, 4, 2, 1])
    assert run_search(6, 2, 10.0, lambda num: 0.0) == (6, [6, 4])
    assert run_search(1, 2, 10.0, lambda num: 1.0) == (1, [])


def test_sccd_meets_the_papers_thresholds_in_about_100_rounds_on_few_links():
    topology, rows = paper_network(name="sccd", cost_ratio=0.3, max_rounds=200)
    last = trace_until(topology, rows, lambda row: row.acc < 0.1 and row.cserr < 0.1)[-1]
    assert last.acc < 0.1
    assert 60 <= last.round <= 160
    assert last.vectors < 0.2 * last.round * 2 * len(topology.edges)


def test_num_falls_as_the_ratio_rises():
    means = []
    for ratio in (0, 0.1, 0.6, 2.4):
        results = simulate(*paper_network(name="sccd", cost_ratio=ratio, max_rounds=6))
        means.append(np.mean([result["vectors_received"] for result in results]))
    assert all(more > fewer for more, fewer in itertools.pairwise(means))
