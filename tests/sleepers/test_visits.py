"""Sleepers and their hosts, on the simulated network."""

from dataclasses import replace

import numpy as np
import pytest
from held_out import devices_rows
from living import error_of, first_rows, fleet, hosts_and_sleepers, wait
from networks import sensor_rows

from sccd_edge.data.in_memory import rows_from_arrays
from sccd_edge.data.rows import Rows
from sccd_edge.errors import CheckpointError, InputError
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.graph import pair
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import parse_topology

RIDGE = ProblemSpec("squared")


def started(topology, rows, conditions=None):
    simulation = Simulation(topology, rows, conditions).switch_all_on()
    wait(simulation)
    return simulation


def visit_all(simulation):
    return [simulation.visit(sleeper) for sleeper in sorted(simulation.topology.sleepers)]


def host_result(simulation, host="0"):
    wait(simulation)
    return simulation.nodes[host].result()


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_ridge_and_lasso_reach_every_sleeper_in_two_visits(solver, penalty):
    topology = hosts_and_sleepers(ProblemSpec("squared", penalty), name=solver)
    simulation = started(topology, rows := sensor_rows(topology))
    visit_all(simulation)
    for result in visit_all(simulation):
        assert (result["status"], result["missing"]) == ("converged", [])
        assert error_of(result, topology, rows) < 1e-6
        assert result["messages_sent"] == 2


def test_a_classifier_is_provisional_until_it_is_the_pooled_one(solver):
    topology = hosts_and_sleepers(ProblemSpec("logistic"), name=solver)
    simulation = started(topology, rows := sensor_rows(topology))
    results = [result for _ in range(6) for result in visit_all(simulation)]
    assert results[0]["status"] == "provisional"
    assert "older model" in results[0]["notes"][0]
    assert [each.get("current") for each in results[0]["contributions"]] == [None] * 3 + [False]
    assert {result["status"] for result in results[-6:]} == {"converged"}
    for result in results:
        assert result["status"] == "provisional" or error_of(result, topology, rows) < 2e-6


@pytest.mark.parametrize(
    "problem",
    [
        ProblemSpec("huber", standardize=True),
        ProblemSpec("poisson", intercept=False),
        ProblemSpec("logistic", "elastic-net", class_weight="balanced", standardize=True),
        ProblemSpec("softmax", "l1", box=0.8),
        ProblemSpec("softmax", standardize=True),
    ],
    ids=lambda problem: f"{problem.loss}-{problem.penalty}",
)
def test_every_model_is_the_one_that_the_fleet_would_fit_awake(problem):
    topology = hosts_and_sleepers(problem, sleepers=3)
    data = devices_rows(problem.loss, [40] * 6)
    if problem.loss == "softmax":  # One class is on one sleeper alone.
        data = [(rows, labels % (2 + (k == 5))) for k, (rows, labels) in enumerate(data)]
    rows = [rows_from_arrays("test", problem, *pair, None) for pair in data]
    awake = Simulation(topology.awake(), rows).run_to_the_end()[0]
    for result in Simulation(topology, rows).run_to_the_end():
        assert (result["status"], result["missing"]) == ("converged", [])
        assert np.ravel(result["coef"]) == pytest.approx(
            np.ravel(awake["coef"]), rel=2e-5, abs=1e-6
        )


@pytest.mark.parametrize("penalty", ["l2", "none"])
def test_a_level_that_only_a_sleeper_has(penalty):
    problem = ProblemSpec("squared", penalty, standardize=True, categorical=(("tree", "auto"),))
    topology, rng, rows = hosts_and_sleepers(problem, sleepers=2), np.random.default_rng(0), []
    for own in [("elm", "oak")] * 3 + [("ash", "oak"), ("pine",)]:
        design = np.c_[rng.integers(len(own), size=30), rng.normal(size=30), np.ones(30)]
        labels = design @ [1, 2, len(own[0])] + rng.normal(size=30)
        rows.append(Rows(("tree", "x"), design, labels, levels=(("tree", own),)))
    awake = Simulation(topology.awake(), rows).run_to_the_end()[0]
    result = Simulation(topology, rows).run_to_the_end()[-1]
    assert result["features"] == awake["features"]
    assert result["coef"] == pytest.approx(awake["coef"], rel=1e-6)


def test_hosts_with_no_rows_of_their_own():
    topology = hosts_and_sleepers(ProblemSpec("logistic", weight="auto"), sleepers=3)
    rows = sensor_rows(topology)
    rows[:3] = [first_rows(own, 0) for own in rows[:3]]
    result = Simulation(topology, rows).run_to_the_end()[0]
    assert (result["status"], result["missing"]) == ("converged", [])
    assert error_of(result, topology, rows) < 1e-5


def test_a_sleeper_that_visits_another_host_counts_once_with_its_newest_rows():
    topology = hosts_and_sleepers(RIDGE, sleepers=1)
    rows = sensor_rows(topology)
    simulation = started(topology, [*rows[:3], first_rows(rows[3], 10)])
    simulation.visit("3")
    simulation.cut.add(pair("0", "3"))
    simulation.replace_rows("3", rows[3])
    result = simulation.visit("3")
    assert all(simulation.nodes[host].host.holdings.held for host in "01")
    assert [each["rows"] for each in result["contributions"]] == [30] * 4
    assert error_of(result, topology, rows) < 1e-6


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_sleeper_gets_a_converged_model_though_every_fit_outlasts_its_visit(loss):
    topology = hosts_and_sleepers(ProblemSpec(loss), sleepers=1)
    rows = sensor_rows(topology)
    simulation = started(topology, rows, Conditions(update_s=2.0))

    def visit():
        wait(simulation, 300)
        return simulation.visit("3")

    results = [visit() for _ in range(6)]
    assert [results[0]["status"], results[-1]["status"]] == ["provisional", "converged"]
    assert error_of(results[-1], topology, rows) < 2e-6
    simulation.replace_rows("3", replace(rows[3], labels=rows[3].labels[::-1]))
    assert visit()["status"] == "provisional"


def test_summaries_outlive_their_hosts_and_say_their_age():
    topology = hosts_and_sleepers(RIDGE, sleepers=2)
    simulation = started(topology, rows := sensor_rows(topology))
    visit_all(simulation)
    wait(simulation, 500)
    simulation.switch_all_on()
    result = host_result(simulation)
    assert result["missing"] == []
    assert error_of(result, topology, rows) < 1e-6
    assert result["contributions"][3]["age_s"] == pytest.approx(500, abs=2)
    snapshot = simulation.nodes["2"].snapshot(simulation.now)
    assert [sleeper.age_s for sleeper in snapshot.sleepers] == pytest.approx([600] * 2, abs=2)


def test_a_damaged_file_of_summaries_is_refused():
    topology = hosts_and_sleepers(RIDGE, sleepers=1)
    simulation = started(topology, sensor_rows(topology))
    simulation.visit("3")
    node = simulation.nodes["0"]
    data = node.host.holdings.save(node.fingerprint, 0.0, 0.0)
    for damaged in (b"", data[:-1], data[:40] + b"\1" + data[41:]):
        with pytest.raises(CheckpointError, match="damaged"):
            node.host.holdings.restore(damaged, node.fingerprint, 0.0, 0.0)


def test_an_old_summary_expires():
    topology = hosts_and_sleepers(RIDGE, sleepers=2, summary_max_age_s=250)
    simulation = started(topology, rows := sensor_rows(topology))
    simulation.visit("3")
    wait(simulation, 200)
    assert simulation.visit("4")["missing"] == []
    result = host_result(simulation)
    assert (result["missing"], result["partitioned"]) == ([3], False)
    assert "no summary of sleepy node 3" in result["notes"][0]
    assert error_of(result, topology, rows) < 1e-6


def test_visits_over_a_bad_link():
    topology = hosts_and_sleepers(RIDGE, sleepers=3)
    conditions = Conditions(loss=0.3, duplication=0.3, delay_s=0.05)
    simulation = started(topology, rows := sensor_rows(topology), conditions)
    visit_all(simulation)
    result = host_result(simulation)
    assert result["missing"] == []
    assert error_of(result, topology, rows) < 1e-6


def test_a_sleeper_that_finds_nobody_or_is_refused_says_why():
    topology = fleet([(0, 1)], RIDGE, [1])
    simulation = Simulation(topology, sensor_rows(topology))
    result = simulation.visit("1")
    assert (result["status"], result["coef"]) == ("neighbour_lost", None)
    assert result["messages_sent"] <= 20
    simulation.switch_all_on()
    simulation.files["1"] = replace(topology, problem=replace(RIDGE, weight=0.25))
    result = simulation.visit("1")
    assert result["status"] == "refused"
    assert "problem.lambda is the default there and 0.25 here" in result["notes"][0]


@pytest.mark.parametrize(
    ("sleepers", "more", "complaint"),
    [
        ([1], {}, "only a sleepy node joins 0 to 2"),
        ([0, 1], {}, "node 0 is sleepy, and has no neighbour that stays on"),
        ([0], {"problem": {"expand": "auto"}}, "curves are planned"),
        ([0], {"algorithm": {"name": "dadmm"}}, "needs every device"),
    ],
)
def test_a_topology_that_cannot_serve_its_sleepers_is_refused(sleepers, more, complaint):
    nodes = [{"id": k, "host": "h", "port": 1 + k, "sleepy": k in sleepers} for k in range(3)]
    edges = [{"source": 0, "target": 1}, {"source": 1, "target": 2}]
    with pytest.raises(InputError, match=complaint):
        parse_topology({"nodes": nodes, "edges": edges} | more)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss", ["logistic", "huber"])
def test_a_wild_reading_on_a_sleeper_does_not_make_the_model_circle(loss, seed):
    topology = hosts_and_sleepers(ProblemSpec(loss), sleepers=2)
    data = devices_rows(loss, [40] * 5, seed, columns=2)
    data[3][0][:2, 0] = -127 * np.abs(data[3][0][:, 0]).max() * np.array([1, seed % 2])
    rows = [rows_from_arrays("test", topology.problem, *pair, None) for pair in data]
    awake, result = (Simulation(t, rows).run_to_the_end()[0] for t in (topology.awake(), topology))
    assert result["status"] == "converged"
    assert result["coef"] == pytest.approx(awake["coef"], rel=1e-4)
