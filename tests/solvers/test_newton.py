"""What `newton` and `auto` spend, and the problems that are hard for them."""

import dataclasses

import numpy as np
import pytest
from networks import assert_pooled_answer, network, sensor_rows, share_out, simulate, solution
from sklearn.linear_model import Lasso, Ridge

from benchmarks.lockstep import dadmm_cost
from benchmarks.workloads import accurate, paper_problem, run_until
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.model import NodeSpec, ProblemSpec


def cost(results, ratio=0.6):
    return sum(result["updates"] + ratio * result["vectors_received"] for result in results)


def wide(count, columns, seed=0):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(count, columns))
    return features, features[:, :5] @ rng.normal(size=5) + rng.normal(size=count)


@pytest.mark.parametrize(("kind", "size"), [("path", 30), ("complete", 12)])
@pytest.mark.parametrize(
    ("loss", "penalty", "sweeps"),
    [("squared", "l2", 3), ("squared", "l1", 3), ("logistic", "l2", 12)],
)
def test_the_graph_does_not_change_the_sweeps(kind, size, loss, penalty, sweeps):
    topology = network(kind, size, ProblemSpec(loss, penalty), name="auto")
    rows = sensor_rows(topology)
    results = simulate(topology, rows)
    assert_pooled_answer(results, topology, rows)
    assert {result["algorithm"] for result in results} == {"newton"}
    assert results[0]["rounds"] <= sweeps


def test_the_papers_workload_costs_less_than_5_rounds_of_dadmm():
    """At its best c, D-ADMM needs over 100."""
    topology, rows = paper_problem(seed=3)
    last = run_until(topology, rows, accurate, name="auto", cost_ratio=0.6)[-1]
    assert accurate(last)
    assert last.cost(0.6) < dadmm_cost(topology, 5, 0.6)


def test_every_pass_solve_and_vector_is_counted():
    topology = network("path", 3, ProblemSpec("squared"), name="newton")
    leaf, root, _ = simulate(topology, sensor_rows(topology, columns=4))
    # Two gradients and one Hessian, whose 15 numbers make 3 vectors. The root also solves twice.
    assert (leaf["rounds"], leaf["updates"], root["updates"]) == (2, 3, 5)
    assert (leaf["vectors_received"], root["vectors_received"]) == (2, 2 * (2 + 3))


def test_dear_links_buy_fewer_hessians_as_measured():
    topology = network("ring", 4, name="newton")
    rows = sensor_rows(topology, columns=40, rows=100)
    cheap, dear = (simulate(topology, rows, Conditions(1e-3, ratio * 1e-3)) for ratio in (0.01, 30))
    assert_pooled_answer(dear, topology, rows)
    assert dear[0]["cost"]["ratio"] == pytest.approx(30)
    assert cost(cheap, 0.01) < cost(dear, 0.01)
    assert cost(dear, 30) < cost(cheap, 30)


def test_a_model_too_wide_for_a_matrix_matches_scikit_learn():
    features, labels = wide(150, 1100)
    features += np.linspace(-50, 50, 1100)
    topology = network("ring", 5, ProblemSpec("squared", weight=4.0), name="newton")
    result = simulate(topology, share_out(features, labels, topology))[0]
    theirs = Ridge(alpha=20.0).fit(features, labels)
    assert result["status"] == "converged"
    assert result["coef"] == pytest.approx(theirs.coef_, abs=1e-6)
    assert result["intercept"] == pytest.approx(theirs.intercept_, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "columns"),
    [("auto", 200), pytest.param("auto", 1100, marks=pytest.mark.slow), ("sccd-exact", 200)],
)
def test_wide_data_with_a_weak_l1_penalty_converges(name, columns):
    features, labels = wide(60, columns)
    topology = network("ring", 4, ProblemSpec("squared", "l1", 0.005), name=name)
    result = simulate(topology, share_out(features, labels, topology))[0]
    theirs = Lasso(alpha=0.02 / 60, tol=1e-12, max_iter=10**6).fit(features, labels)
    assert result["status"] == "converged"
    assert result["rounds"] < 1000
    assert result["coef"] == pytest.approx(theirs.coef_, abs=1e-5)


def test_sccd_exact_hands_a_lasso_that_crawls_to_newton(monkeypatch):
    monkeypatch.setattr("sccd_edge.solvers.sccd_exact.tuning.PATIENCE", 20)
    features, labels = wide(30, 80)
    topology = network("ring", 4, ProblemSpec("squared", "l1", 0.005))
    rows = share_out(features, labels, topology)
    results = simulate(topology, rows)
    assert_pooled_answer(results, topology, rows)
    assert "newton finished the fit" in results[0]["notes"][0]


def test_numbers_that_overflow_end_as_diverged():
    topology = network("ring", 4, ProblemSpec("squared"), name="newton")
    rows = sensor_rows(topology)
    rows[3] = dataclasses.replace(rows[3], design=rows[3].design * 1e200)
    assert [(r["status"], r["coef"]) for r in simulate(topology, rows)] == [("diverged", None)] * 4


def test_nodes_are_known_by_id_and_not_by_their_place_in_the_file(solver):
    names = ["porch", "10", "attic", "9", "küche"]
    results = []
    for order in ([0, 1, 2, 3, 4], [3, 2, 1, 0, 4]):  # The same ring, listed backwards.
        topology = network("ring", 5, name=solver)
        rows = sensor_rows(topology)
        nodes = tuple(NodeSpec(names[place], "127.0.0.1", 1024 + place) for place in order)
        run = simulate(dataclasses.replace(topology, nodes=nodes), [rows[i] for i in order])
        results.append({result["node"]: (result["coef"], result["updates"]) for result in run})
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("size", "loss", "columns", "chosen"),
    [
        (2, "logistic", 400, "sccd-exact"),
        (2, "squared", 400, "newton"),
        (8, "logistic", 400, "newton"),
    ],
)
def test_auto_logs_what_it_chose_and_why(size, loss, columns, chosen):
    features, labels = wide(100 * size, columns)
    topology = network("path", size, ProblemSpec(loss), name="auto", max_rounds=2)
    rows = share_out(features, labels > 0 if loss == "logistic" else labels, topology)
    simulation = Simulation(topology, rows).switch_all_on()
    simulation.run(until=0.0)
    journal = simulation.nodes["0"].endpoint.journal
    assert {result["algorithm"] for result in simulation.run()} == {chosen}
    assert any(line.text.startswith(f"auto chose {chosen}: ") for line in journal.take())


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(7.0, 13.0, 0.5))
@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_is_all_but_the_optimum_ends_soon(seed, gap):
    topology = network("ring", 3, name="newton", cost_ratio=10.0, tolerance=1e-13)
    rows = sensor_rows(topology, seed, columns=8)
    optimum = solution(simulate(topology, rows)[0], topology)
    settings = dataclasses.replace(topology.algorithm, tolerance=None, max_rounds=30)
    simulation = Simulation(dataclasses.replace(topology, algorithm=settings), rows)
    for me in topology.positions:
        simulation.switch_on(me)
        progress = simulation.nodes[me].progress
        progress.x = progress.gradient = optimum * (1 + gap * np.arange(9))
    assert simulation.run()[0]["status"] == "converged"
