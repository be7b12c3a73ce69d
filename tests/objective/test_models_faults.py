"""Classes, their weights and the columns' scales follow the nodes that contribute."""

import dataclasses
import math
import random

import numpy as np
import pytest
from networks import network
from reference_models import ROOMS, assert_pooled_model, first_rows, rows_of, table

from sccd_edge.errors import CheckpointError
from sccd_edge.node.node import Node
from sccd_edge.simulation.faults import Crash, Saboteur
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Trace
from sccd_edge.topology.model import ProblemSpec

SOFTMAX = ProblemSpec("softmax", standardize=True, class_weight="balanced")
SPECS = [
    SOFTMAX,
    ProblemSpec("softmax", "l1", class_weight=(("kitchen", 2.0),)),
    ProblemSpec("huber", standardize=True),
]


def fleet(spec, solver="sccd-exact"):
    """For a classifier, node k holds class k and no other."""
    features, labels = table(spec, count=200, classes=4, seed=3)
    parts = np.array_split(np.arange(200), 4)
    if spec.loss == "softmax":
        parts = [labels == room for room in ROOMS]
    rows = [rows_of(spec, features[part], labels[part]) for part in parts]
    return network("ring", 4, spec, name=solver, cost_ratio=0.6), rows


def run_with(topology, rows, fault):
    simulation = Simulation(topology, rows, on_round=Trace(topology, rows).observe)
    simulation.observers.append(Saboteur(simulation, [fault]).observe)
    return simulation.switch_all_on().run(until=1e4)


def settle(simulation):
    simulation.at(simulation.now + 100, simulation.stop)
    simulation.run()
    assert not any(node.endpoint.rejected for node in simulation.nodes.values())
    return [node.result() for _, node in sorted(simulation.nodes.items())]


@pytest.mark.parametrize("spec", SPECS)
def test_the_survivors_fit_their_own_rows_classes_and_scales(spec, solver):
    topology, rows = fleet(spec, solver)
    results = run_with(topology, rows, Crash(3, "3", math.inf))
    assert_pooled_model(results, spec, rows[:3])
    assert results[0].get("classes") == (list(ROOMS[:3]) if spec.loss == "softmax" else None)


@pytest.mark.parametrize("away_s", [1.0, 25.0], ids=["unnoticed", "after-a-fit-without-it"])
@pytest.mark.parametrize("spec", [SOFTMAX, SPECS[-1]], ids=lambda spec: spec.loss)
def test_a_node_returns_from_its_checkpoint(spec, away_s, solver):
    topology, rows = fleet(spec, solver)
    assert_pooled_model(run_with(topology, rows, Crash(3, "3", away_s, True)), spec, rows)


def test_a_checkpoint_is_not_a_model_until_the_first_sum_says_what_it_means():
    topology, rows = fleet(SOFTMAX)
    simulation = Simulation(topology, rows, watch=True).switch_all_on()
    settle(simulation)
    saved = simulation.nodes["0"].checkpoint()
    node = Node(topology, "0", rows[0], random.Random(0))
    node.resume(saved)
    node.start(0.0)
    node.interrupt()
    assert (node.result()["status"], node.result()["coef"]) == ("interrupted", None)

    other = dataclasses.replace(topology, problem=dataclasses.replace(SOFTMAX, standardize=False))
    with pytest.raises(CheckpointError, match="another run"):
        Node(other, "0", rows[0], random.Random(0)).resume(saved)


def test_a_checkpoint_is_in_the_devices_own_column_order():
    topology, rows = fleet(SPECS[1])
    simulation = Simulation(topology, rows, watch=True).switch_all_on()
    settle(simulation)
    first = simulation.nodes["0"]
    turned = dataclasses.replace(
        rows[0],
        features=("x1", "x2", "x0"),
        design=rows[0].design[:, [1, 2, 0, 3]],
        order=(2, 0, 1),
    )
    second = Node(topology, "0", turned, random.Random(0))
    second.resume(first.checkpoint())
    models = [
        node.problem.model(node.progress.x, first.progress.summary) for node in (first, second)
    ]
    assert models[0].to_json() == models[1].to_json()
    assert second.checkpoint() == first.checkpoint()


@pytest.mark.parametrize("spec", [SOFTMAX, SPECS[-1]], ids=lambda spec: spec.loss)
def test_new_rows_move_the_scales_and_weights_for_less_than_a_cold_start(spec, solver):
    topology, rows = fleet(spec, solver)
    present = [first_rows(rows[0], len(rows[0].labels) - 3), *rows[1:]]
    simulation = Simulation(topology, present, watch=True).switch_all_on()
    before = settle(simulation)
    simulation.replace_rows("0", rows[0])
    after = settle(simulation)
    assert_pooled_model(after, spec, rows)
    cold = settle(Simulation(topology, rows, watch=True).switch_all_on())
    assert after[0]["rounds"] - before[0]["rounds"] < cold[0]["rounds"]


def test_a_watching_fleet_takes_in_a_new_class_and_lets_it_go(solver):
    topology, rows = fleet(SOFTMAX, solver)
    present = [rows[1], *rows[1:]]
    simulation = Simulation(topology, present, watch=True).switch_all_on()
    assert settle(simulation)[0]["classes"] == list(ROOMS[1:])
    for own, classes in [(rows[0], ROOMS), (rows[1], ROOMS[1:])]:
        simulation.replace_rows("0", own)
        results = settle(simulation)
        assert results[0]["classes"] == list(classes)
        assert_pooled_model(results, SOFTMAX, [own, *rows[1:]])


def test_a_node_stopped_as_a_new_class_arrives_writes_the_model_that_it_had():
    topology, rows = fleet(SOFTMAX)
    simulation = Simulation(topology, [rows[1], *rows[1:]], watch=True).switch_all_on()
    before = settle(simulation)[0]
    simulation.replace_rows("0", rows[0])
    after = simulation.interrupt()[0]
    assert (after["status"], after["classes"]) == ("interrupted", before["classes"])
    assert np.array(after["coef"]) == pytest.approx(np.array(before["coef"]), abs=1e-4)


@pytest.mark.parametrize(
    ("loss", "change"),
    [
        ("softmax", {"standardize": True}),
        ("softmax", {"class_weight": "balanced"}),
        ("softmax", {"categorical": (("x0", ("a", "b")),)}),
        ("huber", {"huber_delta": 2.0}),
    ],
)
def test_a_device_with_other_settings_is_refused_by_name(loss, change):
    topology, rows = fleet(ProblemSpec(loss))
    simulation = Simulation(topology, rows)
    for index in range(3):
        simulation.switch_on(str(index))
    simulation.files["3"] = dataclasses.replace(topology, problem=ProblemSpec(loss, **change))
    simulation.switch_on("3")
    result = simulation.run(until=5)[-1]
    assert (result["node"], result["status"]) == (3, "refused")
    assert "it differs in problem" in result["notes"][0]
