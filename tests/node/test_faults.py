"""Faults on the simulated network. `make campaign` runs a thousand more schedules."""

import dataclasses
import math
import random
from functools import partial

import pytest
from networks import assert_pooled_answer, network, relative_error, sensor_rows, simulate, solution
from reference import pooled_optimum

from sccd_edge import limits
from sccd_edge.collective.payload import Change, Report
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.messages import Frame, Message, Ping
from sccd_edge.node.node import Node
from sccd_edge.simulation.faults import Crash, Partition, Saboteur
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.graph import Graph
from tests.campaign import play


def with_faults(topology, rows, *faults):
    simulation = Simulation(topology, rows)
    simulation.observers.append(Saboteur(simulation, list(faults)).observe)
    return simulation.switch_all_on().run(until=1e4)


def assert_answer_of(members, result, topology, rows):
    assert (result["status"], result["contributors"]) == ("converged", members)
    expected = pooled_optimum(topology.problem, [rows[index] for index in members])
    assert relative_error(solution(result, topology), expected) < 1e-4


@pytest.mark.parametrize("seed", range(16))
def test_a_seeded_schedule_ends_at_the_right_optimum(seed):
    assert play(seed)[1] < 1e-4


def test_a_schedule_replays_exactly():
    assert play(1) == play(1)


def test_loss_changes_no_number_and_at_30_percent_costs_under_double():
    topology = network("grid", 9, cost_ratio=0.6)
    rows = sensor_rows(topology)
    clean, lossy = simulate(topology, rows), simulate(topology, rows, Conditions(loss=0.3))
    assert lossy[0]["coef"] == clean[0]["coef"]

    def cost(results):
        return sum(result["updates"] + 0.6 * result["vectors_sent"] for result in results)

    assert cost(clean) < cost(lossy) < 2 * cost(clean)


def test_each_side_of_a_lasting_partition_says_so():
    topology = network("ring", 5)
    rows = sensor_rows(topology)
    results = with_faults(topology, rows, Partition(4, frozenset({0, 1}), math.inf))
    for result in results:
        assert_answer_of([0, 1] if result["node"] < 2 else [2, 3, 4], result, topology, rows)
        assert result["partitioned"]
        assert "partition" in result["notes"][0]
    assert [result["missing"] for result in results[1:3]] == [[2, 3, 4], [0, 1]]


def test_a_node_left_alone_is_not_called_converged():
    topology = network("path", 2)
    (result,) = with_faults(topology, sensor_rows(topology), Crash(3, 1, math.inf))
    assert (result["status"], result["contributors"]) == ("isolated", [0])


def test_spare_links_take_over_and_a_death_costs_two_timeouts():
    topology = network("complete", 12, rejoin_timeout_s=0.0)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows)
    deaths = [Crash(5, node, math.inf) for node in range(4)]
    simulation.observers.append(Saboteur(simulation, deaths).observe)
    results = simulation.switch_all_on().run(until=2.5 * topology.algorithm.peer_timeout_s)
    assert len(results) == 8
    assert_answer_of(list(range(4, 12)), results[0], topology, rows)


def test_a_device_that_never_starts_does_not_block_the_rest():
    topology = network("ring", 4)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows)
    for index in range(3):
        simulation.switch_on(index)
    assert_answer_of([0, 1, 2], simulation.run(until=1e3)[0], topology, rows)


def test_a_device_that_crashes_at_the_very_end_is_handed_the_model():
    topology = network("path", 3)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows).switch_all_on()
    moment = 0.0
    simulation.run(until=moment)
    while not simulation.nodes[1].finished:
        moment += 1e-4  # Less than a message takes to arrive.
        simulation.run(until=moment)
    simulation.switch_off(2)
    simulation.at(simulation.now + 25, partial(simulation.switch_on, 2))
    results = simulation.run(until=1e3)
    assert_pooled_answer(results, topology, rows)
    assert (results[2]["rounds"], results[2]["classes"]) == (0, results[0]["classes"])


def test_a_fleet_that_restarts_from_checkpoints_carries_on():
    topology = network("ring", 5, max_rounds=25, tolerance=1e-9)
    rows = sensor_rows(topology)
    saved = {}
    first = Simulation(topology, rows, None, lambda n: saved.update({n.index: n.checkpoint()}))
    stopped = first.switch_all_on().run()[0]
    longer = dataclasses.replace(topology, algorithm=network("ring", 5).algorithm)
    second = Simulation(longer, rows)
    for index, checkpoint in saved.items():
        second.switch_on(index, checkpoint)
    results = second.run()
    assert_pooled_answer(results, longer, rows)
    assert stopped["status"] == "max_rounds"
    assert 0 < results[0]["rounds"] - 25 < 0.6 * simulate(longer, rows)[0]["rounds"]


@pytest.mark.parametrize("name", ["dadmm", "sccd"])
@pytest.mark.parametrize(("lasts_s", "note"), [(math.inf, "node 2 at"), (1.0, "restarted")])
def test_the_papers_algorithms_stop_and_say_why(name, lasts_s, note):
    topology = network("ring", 4, name=name)
    results = with_faults(topology, sensor_rows(topology), Crash(3, 2, lasts_s))
    assert [r["status"] for r in results] == ["neighbour_lost"] * (3 + (lasts_s < math.inf))
    assert all(note in result["notes"][0] for result in results)


SPOILERS = {
    "wrong_length": lambda item: dataclasses.replace(item, values=item.values[:-1]),
    "not_finite": lambda item: dataclasses.replace(item, values=b"\xff" * len(item.values)),
    "malformed": lambda item: dataclasses.replace(item, gap=0),
}


@pytest.mark.parametrize("reason", [*SPOILERS, "survey"])
def test_a_bad_item_inside_a_good_message_is_counted_and_does_no_harm(reason):
    topology = network("ring", 4)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows).switch_all_on()
    simulation.run(until=0.0)
    victim = simulation.nodes[Graph.of(topology).root]
    receive = victim.receive
    kind, spoil = (
        (Change, SPOILERS[reason]) if reason in SPOILERS else (Report, lambda _: Report({}))
    )

    def tamper(data, now):
        message = decode(data)
        items = message.body.items if isinstance(message.body, Frame) else []
        if victim.progress.rounds >= 3 and any(isinstance(item, kind) for item in items):
            items[:] = [spoil(item) if isinstance(item, kind) else item for item in items]
            victim.receive = receive
        receive(encode(message), now)

    victim.receive = tamper
    assert_pooled_answer(simulation.run(until=1e3), topology, rows)
    assert victim.rejected[reason if reason in SPOILERS else "malformed"] == 1


def test_a_flood_of_pings_is_answered_only_up_to_the_limit_and_logged_once():
    topology = network("path", 2)
    node = Node(topology, 0, sensor_rows(topology)[0], random.Random(0))
    node.start(0.0)
    for nonce in range(1000):
        node.receive(encode(Message(node.fingerprint.run, "1", Ping(nonce, b""))), 1.0)
    assert node.rejected["too_often"] == 1000 - limits.MAX_GREETINGS_PER_S
    assert len(node.take_notices()) == 1
