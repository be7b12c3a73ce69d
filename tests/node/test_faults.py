"""Faults on the simulated network. `make campaign` runs a thousand more schedules."""

import dataclasses
import math
import random
from functools import partial
from pathlib import Path

import msgpack
import pytest
from networks import assert_pooled_answer, network, relative_error, sensor_rows, simulate, solution
from reference import pooled_optimum

from sccd_edge import limits
from sccd_edge.data.loading import load_all_rows
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.messages import Channel, Data, Frame, Message, Packed, Ping
from sccd_edge.node.node import Node
from sccd_edge.simulation.faults import Crash, Partition, Saboteur
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import load_topology
from tests.campaign import play

V1 = Path(__file__).parents[1] / "fixtures/v1"


def with_faults(topology, rows, *faults):
    simulation = Simulation(topology, rows)
    simulation.observers.append(Saboteur(simulation, list(faults)).observe)
    return simulation.switch_all_on().run(until=1e4)


def assert_answer_of(members, result, topology, rows):
    assert (result["status"], result["contributors"]) == ("converged", members)
    expected = pooled_optimum(topology.problem, [rows[index] for index in members])
    assert relative_error(solution(result, topology), expected) < 1e-4


@pytest.mark.parametrize("seed", range(16))
def test_a_seeded_schedule_ends_at_the_right_optimum(seed, solver):
    assert play(seed, solver)[1] < 1e-4


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(9352, id="every link is poor and the fit is long"),
        pytest.param(12947, id="a node is cut off as the model comes down"),
        pytest.param(14962, id="a laggard that cannot be spared ends a fit"),
    ],
)
def test_a_rare_schedule_ends_at_the_right_optimum(seed):
    assert play(seed, "newton")[1] < 1e-4


def test_a_schedule_replays_exactly(solver):
    assert play(1, solver) == play(1, solver)


def test_loss_changes_no_number_and_at_30_percent_costs_under_double():
    topology = network("grid", 9, cost_ratio=0.6)
    rows = sensor_rows(topology)
    clean, lossy = simulate(topology, rows), simulate(topology, rows, Conditions(loss=0.3))
    assert lossy[0]["coef"] == clean[0]["coef"]

    def cost(results):
        return sum(result["updates"] + 0.6 * result["vectors_sent"] for result in results)

    assert cost(clean) < cost(lossy) < 2 * cost(clean)


def test_each_side_of_a_lasting_partition_says_so(solver):
    topology = network("ring", 5, name=solver)
    rows = sensor_rows(topology)
    results = with_faults(topology, rows, Partition(4, frozenset("01"), math.inf))
    for result in results:
        assert_answer_of([0, 1] if result["node"] < 2 else [2, 3, 4], result, topology, rows)
        assert result["partitioned"]
        assert "partition" in result["notes"][0]
    assert [result["missing"] for result in results[1:3]] == [[2, 3, 4], [0, 1]]


def test_a_node_left_alone_is_not_called_converged(solver):
    topology = network("path", 2, name=solver)
    (result,) = with_faults(topology, sensor_rows(topology), Crash(3, "1", math.inf))
    assert (result["status"], result["contributors"]) == ("isolated", [0])


def test_spare_links_take_over_and_a_death_costs_two_timeouts(solver):
    topology = network("complete", 12, rejoin_timeout_s=0.0, name=solver)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows)
    deaths = [Crash(3, str(node), math.inf) for node in range(4)]
    simulation.observers.append(Saboteur(simulation, deaths).observe)
    results = simulation.switch_all_on().run(until=2.5 * topology.algorithm.peer_timeout_s)
    assert len(results) == 8
    assert_answer_of(list(range(4, 12)), results[0], topology, rows)


def test_a_device_that_never_starts_does_not_block_the_rest(solver):
    topology = network("ring", 4, name=solver)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows)
    for index in range(3):
        simulation.switch_on(str(index))
    assert_answer_of([0, 1, 2], simulation.run(until=1e3)[0], topology, rows)


def test_a_device_that_crashes_at_the_very_end_is_handed_the_model(solver):
    topology = network("path", 3, name=solver)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows).switch_all_on()
    moment = 0.0
    simulation.run(until=moment)
    while not simulation.nodes["1"].outcome:
        moment += 1e-4  # Less than a message takes to arrive.
        simulation.run(until=moment)
    simulation.switch_off("2")
    simulation.at(simulation.now + 25, partial(simulation.switch_on, "2"))
    results = simulation.run(until=1e3)
    assert_pooled_answer(results, topology, rows)
    assert (results[2]["rounds"], results[2]["classes"]) == (0, results[0]["classes"])


def test_a_fleet_that_restarts_from_checkpoints_carries_on():
    topology = network("ring", 5, max_rounds=25, tolerance=1e-9)
    rows = sensor_rows(topology)
    saved = {}
    first = Simulation(topology, rows, None, lambda n: saved.update({n.id: n.checkpoint()}))
    stopped = first.switch_all_on().run()[0]
    longer = dataclasses.replace(topology, algorithm=network("ring", 5).algorithm)
    second = Simulation(longer, rows)
    for index, checkpoint in saved.items():
        second.switch_on(str(index), checkpoint)
    results = second.run()
    assert_pooled_answer(results, longer, rows)
    assert stopped["status"] == "max_rounds"
    assert 0 < results[0]["rounds"] - 25 < 0.6 * simulate(longer, rows)[0]["rounds"]


@pytest.mark.parametrize("name", ["dadmm", "sccd"])
@pytest.mark.parametrize(("lasts_s", "note"), [(math.inf, "node 2 at"), (1.0, "restarted")])
def test_the_papers_algorithms_stop_and_say_why(name, lasts_s, note):
    topology = network("ring", 4, name=name)
    results = with_faults(topology, sensor_rows(topology), Crash(3, "2", lasts_s))
    assert [r["status"] for r in results] == ["neighbour_lost"] * (3 + (lasts_s < math.inf))
    assert all(note in result["notes"][0] for result in results)


SPOILERS = {
    "short": lambda p: Packed(p.fields, [array[: -array[0]] for array in p.arrays]),
    "ragged": lambda p: Packed(p.fields, [array + b"\0" for array in p.arrays]),
    "not finite": lambda p: Packed(p.fields, [b"\x08" + b"\xff" * 40 for _ in p.arrays]),
    "no fields": lambda p: Packed(msgpack.packb([]), p.arrays),
    "no vectors": lambda p: Packed(p.fields, []),
}


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("sccd-exact", Channel.VECTOR),
        ("sccd-exact", Channel.REDUCE),
        ("newton", Channel.REDUCE),
        ("newton", Channel.BROADCAST),
    ],
)
def test_a_bad_item_inside_a_good_message_is_counted_and_does_no_harm(name, channel, spoil):
    topology = network("path", 5, name=name)
    rows = sensor_rows(topology)
    simulation = Simulation(topology, rows).switch_all_on()
    simulation.run(until=0.0)
    victim = simulation.nodes["1"]
    receive = victim.receive

    def tamper(data, now):
        message = decode(data)
        items = message.body.items if isinstance(message.body, Frame) else []
        for place, item in enumerate(items if victim.progress.rounds >= 3 else []):
            if isinstance(item, Data) and item.channel == channel and item.payload.arrays:
                items[place], victim.receive = Data(channel, spoil(item.payload)), receive
        receive(encode(message), now)

    victim.receive = tamper
    assert_pooled_answer(simulation.run(until=1e3), topology, rows)
    victim.endpoint.rejected.pop("earlier_boot", None)
    assert victim.endpoint.rejected.total() == 1


def moments_of(topology, rows):
    """Every moment of a clean run at which something happens."""
    simulation, moments = Simulation(topology, rows).switch_all_on(), []
    simulation.run(until=0.0)
    while simulation.nodes:
        simulation.run(until=len(moments) * 3e-4)  # The time that a message takes.
        moments.append(simulation.now)
    return sorted(set(moments))


@pytest.mark.parametrize("returns", [False, True])
@pytest.mark.parametrize("victim", ["root", "its child"])
def test_a_node_may_die_at_any_moment_of_newton(victim, returns):
    topology = network("ring", 5, ProblemSpec("squared"), name="newton")
    rows, tree = sensor_rows(topology), Graph.of(topology).backbone(None)
    dead = tree.root if victim == "root" else tree.children(tree.root)[0]
    everyone, survivors = list(range(5)), [node for node in range(5) if str(node) != dead]
    for moment in moments_of(topology, rows):
        simulation = Simulation(topology, rows).switch_all_on()
        simulation.run(until=moment)
        has_result = dead not in simulation.nodes or simulation.nodes[dead].outcome
        simulation.switch_off(dead)
        if returns and not has_result:
            simulation.at(moment + 12, partial(simulation.switch_on, dead))
        results = simulation.run(until=1e3)
        assert not simulation.nodes
        assert {result["node"] for result in results} >= set(survivors)
        members = results[0]["contributors"]
        assert members == everyone or (members == survivors and (has_result or not returns))
        for result in results:
            assert_answer_of(members, result, topology, rows)


def test_a_neighbour_of_another_version_is_refused_with_the_fix():
    topology = load_topology(V1 / "topology.json")
    node = Node(topology, "0", load_all_rows(topology)[0], random.Random(0))
    node.start(0.0)
    node.receive((V1 / "hello.message").read_bytes(), 0.1)
    while job := node.take_job():
        job()
        node.finish_job(0.0, 0.1)
    node.tick(10.0)
    result = node.result()
    assert (result["status"], result["coef"]) == ("refused", None)
    assert "speaks protocol 1 and this device speaks 2: install the same" in result["notes"][0]


def test_a_flood_of_pings_is_answered_only_up_to_the_limit_and_logged_once():
    topology = network("path", 2)
    node = Node(topology, "0", sensor_rows(topology)[0], random.Random(0))
    node.start(0.0)
    for nonce in range(1000):
        node.receive(encode(Message(node.fingerprint.run, "1", Ping(nonce, b""))), 1.0)
    assert node.endpoint.rejected["too_often"] == 1000 - limits.MAX_GREETINGS_PER_S
    assert len(node.endpoint.journal.take()) == 1
