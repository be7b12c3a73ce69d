"""Slow devices, flapping links and edited topologies, on the simulated network."""

import random
from dataclasses import replace

import pytest
from living import error_of, flap, fleet, wait
from networks import assert_pooled_answer, network, sensor_rows

from sccd_edge.errors import InputError
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import ProblemSpec

RING = [(k, (k + 1) % 6) for k in range(6)]


def cost(results):
    return sum(result["updates"] + 0.6 * result["vectors_received"] for result in results)


def run_until_all_hold_a_model(simulation, nodes):
    while not all(me in simulation.results or simulation.nodes[me].fits for me in nodes):
        wait(simulation, 0.01)
    return simulation.now


def test_nodes_that_share_a_machine_take_a_delay_for_neither_lag_nor_loss():
    topology = network("complete", 4, name="newton", cost_ratio=0.6)
    rows = sensor_rows(topology)
    conditions = Conditions(update_s=0.05, slow_nodes={"3": 100.0}, delay_s=0.5)
    simulation = Simulation(topology, rows, conditions).switch_all_on()
    simulation.run(until=0.0)
    nodes = list(simulation.nodes.values())
    for node in nodes:
        node.share_a_machine()
    assert_pooled_answer(simulation.run(until=1e5), topology, rows)
    assert [node.fits for node in nodes] == [1] * 4
    assert all(node.endpoint.weather.lossy_until < 0 for node in nodes)


@pytest.mark.parametrize("slow", ["root", "leaf"])
def test_the_others_hold_a_model_while_one_device_lags(solver, slow):
    topology = network("erdos-renyi", 12, name=solver, cost_ratio=0.6)
    rows, graph = sensor_rows(topology, columns=12), Graph.of(topology).backbone(None)
    slow = graph.root if slow == "root" else max(graph.depths, key=graph.depths.get)
    others, times = set(topology.positions) - {slow}, []
    for slow_nodes in ({}, {slow: 100.0}):
        simulation = Simulation(topology, rows, Conditions(update_s=0.05, slow_nodes=slow_nodes))
        wait(simulation.switch_all_on(), 0.0)
        times.append(run_until_all_hold_a_model(simulation, others))
    assert times[1] < 2 * times[0]
    interim = simulation.nodes[min(others)].result()
    assert (interim["status"], interim["missing"]) == ("converged", [int(slow)])
    assert "lagged" in interim["notes"][0]
    assert error_of(interim, topology, rows) < 1e-4
    assert_pooled_answer(simulation.run(until=1e5), topology, rows)


@pytest.mark.parametrize("slow_nodes", [{"1": 100.0}, dict.fromkeys("012", 100.0)])
def test_nobody_steps_aside_if_it_is_a_relay_or_all_are_slow(slow_nodes):
    topology = network("path", 3, name="newton")
    simulation = Simulation(
        topology, sensor_rows(topology), Conditions(0.02, slow_nodes=slow_nodes)
    )
    wait(simulation.switch_all_on(), 0.0)
    nodes = list(simulation.nodes.values())
    simulation.run()
    assert [node.fits for node in nodes] == [1, 1, 1]


@pytest.mark.parametrize(("up_s", "down_s"), [(4, 4), (3, 12), (15, 15)])
@pytest.mark.parametrize("which", ["one", "a tenth"])
def test_flapping_links_cost_under_double(solver, which, up_s, down_s):
    pace_s = {"newton": 5.0, "sccd-exact": 1.5}[solver]  # So that a run spans several flaps.
    topology = network("erdos-renyi", 12, name=solver, cost_ratio=0.6, round_interval_s=pace_s)
    rows, graph, rng = sensor_rows(topology), Graph.of(topology), random.Random(0)
    clean = Simulation(topology, rows).run_to_the_end()
    links = [next(iter(graph.backbone(None).links))]
    if which == "a tenth":
        links += rng.sample(sorted(graph.links.keys() - links), len(graph.links) // 10)
    simulation = Simulation(topology, rows)
    for link in links:
        flap(simulation, link, up_s, down_s, first_at=rng.uniform(0.1, up_s))
    results = simulation.run_to_the_end()
    assert_pooled_answer(results, topology, rows)
    assert cost(results) < 2 * cost(clean)


def watching(topology, rows, conditions=None):
    simulation = Simulation(topology, rows, conditions, watch=True).switch_all_on()
    wait(simulation)
    return simulation


def test_a_link_that_is_not_in_use_restarts_nothing_and_is_then_avoided():
    topology = fleet(RING, ProblemSpec("squared"), name="newton")
    simulation = watching(topology, rows := sensor_rows(topology))
    link = next(iter(Graph.of(topology).backbone(None).links))
    simulation.cut.add(link)
    simulation.replace_rows("0", rows[0])
    wait(simulation)
    fits = [node.fits for node in simulation.nodes.values()]
    flap(simulation, link, 20, 20, simulation.now, until=simulation.now + 110)
    wait(simulation, 115)
    assert [node.fits for node in simulation.nodes.values()] == fits
    simulation.replace_rows("0", rows[0])
    wait(simulation)
    end = simulation.nodes[link[0]]
    [shown] = [each for each in end.snapshot().links if each.neighbour == link[1]]
    assert (shown.state, shown.flaps, shown.is_avoided) == ("up", 1, True)
    assert link[1] not in end.neighbours.in_use


def test_the_next_tree_leaves_a_link_that_measures_badly():
    topology = network("complete", 5, ProblemSpec("squared"), name="newton")
    rows, link = sensor_rows(topology), next(iter(Graph.of(topology).backbone(None).links))
    simulation = watching(topology, rows, Conditions(slow_links={link: 100.0}))
    assert link[1] in simulation.nodes[link[0]].neighbours.in_use
    simulation.replace_rows("0", rows[0])
    wait(simulation)
    assert link[1] not in simulation.nodes[link[0]].neighbours.in_use


def assert_all_hold(simulation, members, rows):
    wait(simulation)
    for me in members:
        result = simulation.nodes[str(me)].result()
        assert (result["status"], sorted(map(int, result["contributors"]))) == (
            "converged",
            members,
        )
        assert error_of(result, simulation.topology, rows) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_device_joins_and_another_leaves_as_files_arrive_one_by_one(solver, seed):
    def file_with(links):
        return fleet(links, ProblemSpec(), name=solver)

    grown = file_with([*RING, (6, 0), (6, 3)])
    rows = sensor_rows(grown)
    simulation, order = watching(file_with(RING), rows[:6]), random.Random(seed).sample(range(6), 6)
    simulation.replace_rows("6", rows[6])
    simulation.files["6"] = grown
    simulation.switch_on("6")
    for done, me in enumerate(order, start=1):
        simulation.replace_topology(str(me), grown)
        simulation.replace_rows("1", rows[1])
        assert_all_hold(simulation, list(range(6 + bool({0, 3} & set(order[:done])))), rows)

    shrunk = file_with([link for link in RING if 4 not in link] + [(6, 0), (6, 3)])
    for me in [*(me for me in order if me != 4), 6]:
        simulation.replace_topology(str(me), shrunk)
        wait(simulation, 5)
    assert_all_hold(simulation, [0, 1, 2, 3, 5, 6], rows)
    assert simulation.nodes["0"].result()["missing"] == []


def test_an_edit_of_the_problem_is_refused():
    topology = fleet(RING, ProblemSpec())
    simulation = watching(topology, sensor_rows(topology))
    with pytest.raises(InputError, match="restart"):
        simulation.replace_topology("0", replace(topology, problem=ProblemSpec(weight=2.0)))


def test_watchers_that_differ_name_the_setting_stay_calm_and_join_once_it_is_mended():
    topology = fleet([(0, 1)], ProblemSpec("squared", weight=0.5))
    simulation = Simulation(topology, rows := sensor_rows(topology), watch=True)
    simulation.files["1"] = replace(topology, problem=replace(topology.problem, weight=2.0))
    wait(simulation.switch_all_on())
    node = simulation.nodes["0"]
    result = node.result()
    assert "problem.lambda is 2 there and 0.5 here" in result["notes"][0]
    assert (result["status"], node.snapshot().rejected["too_often"]) == ("refused", 0)
    assert result["messages_sent"] < 200
    simulation.files["1"] = topology
    simulation.switch_on("1")
    assert_all_hold(simulation, [0, 1], rows)
    assert not [line for _, line in node.endpoint.journal.take() if "restarted" in line]


def test_a_leftover_agent_shows_in_the_contributions():
    topology = fleet([(0, 1), (1, 2)], ProblemSpec("squared"))
    simulation = watching(topology, sensor_rows(topology))
    for me in "01":
        simulation.switch_on(me)
    wait(simulation)
    up_s = [each["up_s"] for each in simulation.nodes["0"].result()["contributions"]]
    assert up_s == pytest.approx([0, 0, 100], abs=2)
