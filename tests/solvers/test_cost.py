"""What `sccd-exact` spends, counted in updates and vectors."""

import dataclasses
import random

import numpy as np
import pytest
from networks import assert_pooled_answer, network, sensor_rows, simulate

from benchmarks.lockstep import best_dadmm, dadmm_cost
from benchmarks.workloads import accurate, near_optimum, paper_problem, run_until
from sccd_edge.collective.payload import pack, unpack
from sccd_edge.data.loading import load_all_rows
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.solvers.metric import DiagonalMetric, FullMetric
from sccd_edge.solvers.sccd_exact.planning import Plan, search
from sccd_edge.solvers.sccd_exact.quantiser import Change, Stream
from sccd_edge.solvers.sccd_exact.sampling import Sampler, frequencies
from sccd_edge.solvers.sccd_exact.tuning import LONGEST_GAP
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec


def test_the_papers_workload_costs_less_than_15_rounds_of_dadmm():
    """At its best c, D-ADMM needs over 100."""
    topology, rows = paper_problem(seed=3)
    last = run_until(topology, rows, accurate, cost_ratio=0.6)[-1]
    assert accurate(last)
    assert last.cost(0.6) < dadmm_cost(topology, 15, 0.6)


def test_the_benchmarks_shortcut_counts_as_dadmm_does():
    topology = network("grid", 6, ProblemSpec(synthetic=SyntheticSpec(rows=30, columns=6)))
    rows = load_all_rows(topology)
    c, rounds = best_dadmm(topology, rows, near_optimum, start=2.0)
    last = run_until(topology, rows, near_optimum, name="dadmm", c=c, cost_ratio=0.6)[-1]
    assert last.round == rounds
    assert last.cost(0.6) == pytest.approx(dadmm_cost(topology, rounds, 0.6), rel=0.03)


def test_the_network_search_moves_num_both_ways():
    whole = Graph.of(network("erdos-renyi", 30))
    assert search(whole, Plan(3.0), cost_ratio=0.005)[0].degree > 4
    assert search(whole, Plan(8.0), cost_ratio=10.0)[0].degree < 3.3


def test_the_nodes_search_moves_num_both_ways():
    sampler = Sampler(np.ones(4), random.Random(0), None)
    for _ in range(8):
        gaps = sampler.gaps(np.array([1.0, 1e-3, 1e-3, 1e-3]), cost_ratio=5.0)
    assert sampler.num <= 2
    assert gaps[0] <= 2 < min(gaps[1:]) <= max(gaps) <= LONGEST_GAP
    for _ in range(8):
        gaps = sampler.gaps(np.ones(4), cost_ratio=0.1)
    assert (sampler.num, gaps) == (4, [1, 1, 1, 1])


def test_frequencies_follow_the_root_of_importance_over_cost():
    shares = frequencies(np.array([100.0, 4, 4, 1]), np.array([1.0, 1, 4, 1]), num=2)
    np.testing.assert_allclose(shares, [1, 0.5, 0.25, 0.25])


@pytest.mark.parametrize("num", [1, 2, 5])
def test_a_fixed_num_is_kept_to_and_the_answer_is_still_exact(num):
    topology = network("complete", 8, num=num, cost_ratio=1.0)
    rows = sensor_rows(topology)
    results = simulate(topology, rows)
    assert_pooled_answer(results, topology, rows)
    heard = sum(r["vectors_received"] for r in results) / sum(r["rounds"] for r in results)
    assert num <= heard <= num + 0.9


@pytest.mark.parametrize("known", ["declared", "measured"])
def test_dear_links_are_avoided(known):
    topology = network("complete", 10)
    dear = {edge[:2] for edge in topology.edges[::3]}
    conditions = Conditions(slow_links={(str(a), str(b)): 10.0 for a, b in dear})
    if known == "declared":
        edges = tuple(e._replace(cost=10.0) if e[:2] in dear else e for e in topology.edges)
        topology, conditions = dataclasses.replace(topology, edges=edges), None
    rows = sensor_rows(topology)
    results = simulate(topology, rows, conditions)
    assert_pooled_answer(results, topology, rows)
    on_dear = sum(results[a]["links"][str(b)] + results[b]["links"][str(a)] for a, b in dear)
    assert on_dear < 0.1 * sum(result["vectors_received"] for result in results)


def test_the_plan_follows_a_ratio_that_changes_in_mid_run():
    synthetic = SyntheticSpec(rows=5, columns=30)
    problem = ProblemSpec("logistic", "l2-norm", 0.4, intercept=False, synthetic=synthetic)
    # A plan is reviewed only while many rounds remain, so the run must be a long one.
    topology = network("complete", 12, problem, tolerance=1e-11)
    rows = load_all_rows(topology)

    def slow_down(node):
        if node.progress.rounds == 3:
            simulation.conditions = Conditions(update_s=1e-6)

    simulation = Simulation(topology, rows, Conditions(update_s=0.2), slow_down)
    results = simulation.switch_all_on().run()
    assert_pooled_answer(results, topology, rows)
    nums = np.mean([result["history"]["num"] for result in results], axis=0)
    assert nums[0] > 4 > 3.5 > nums[-1]


def test_healthy_links_carry_little_but_vectors():
    topology = network("grid", 9, cost_ratio=1.0)
    simulation = Simulation(topology, sensor_rows(topology)).switch_all_on()
    simulation.run(until=0.0)
    nodes = list(simulation.nodes.values())
    simulation.run()
    sent = [node.endpoint.sent.by_kind() for node in nodes]
    vectors = sum(kinds["vector"].messages for kinds in sent)
    surveys = sum(kinds["survey"].messages for kinds in sent)  # The data checks and the stop.
    everything = sum(traffic.messages for kinds in sent for traffic in kinds.values())
    assert vectors > 0.75 * (everything - surveys)
    assert surveys < 0.25 * vectors


def metrics():
    rng = np.random.default_rng(0)
    design = np.c_[rng.normal(size=(50, 4)) * [1, 10, 100, 0.1] + 30, np.ones(50)]
    curvature = design.T @ design
    diagonal = DiagonalMetric(curvature.diagonal(), curvature[:4, 4], outputs=1)
    return [FullMetric(curvature, 4), diagonal, diagonal.softened(rng.normal(size=5), 0.1)]


@pytest.mark.parametrize("metric", metrics())
def test_a_metrics_operations_undo_each_other(metric):
    vector = np.random.default_rng(1).normal(size=5)
    np.testing.assert_allclose(metric.from_scaled(metric.to_scaled(vector)), vector, rtol=1e-7)
    pulled = metric.prox_matrix(3.0).times(vector)
    np.testing.assert_allclose(metric.solve(pulled[None, :])[0], 3 * vector, rtol=1e-5)


def test_a_byte_a_number_still_reaches_the_exact_vector():
    metric, target = metrics()[1], np.random.default_rng(2).normal(size=5)
    sender, receiver = Stream(np.zeros(5)), Stream(np.zeros(5))
    for _ in range(9):
        packed = pack(*sender.encode(target, metric, gap=1))
        assert [len(array) for array in packed.arrays] == [1 + 5]
        assert receiver.decode(unpack(packed, Change), metric).tolist() == sender.vector.tolist()
    np.testing.assert_allclose(receiver.vector, target, rtol=1e-12)
