"""Scores when devices die, restart or get new rows, on the simulated network."""

import math

import pytest
from held_out import assert_scores, devices_rows
from networks import network

from sccd_edge.data.in_memory import rows_from_arrays
from sccd_edge.node.lifecycle import State
from sccd_edge.simulation.faults import Crash, Saboteur
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.model import ProblemSpec


def simulation_of(loss, **spec):
    topology = network("ring", 4, ProblemSpec(loss, **spec), name="auto")
    data = devices_rows(loss, [60, 50, 70, 40])
    rows = [rows_from_arrays("test", topology.problem, *pair, None) for pair in data]
    return Simulation(topology, rows, Conditions(loss=0.1)), data


@pytest.mark.parametrize(("loss", "sweep"), [("squared", 1), ("logistic", 2), ("logistic", 20)])
@pytest.mark.parametrize("dead", [0, 2])
def test_a_death_during_the_folds_leaves_the_survivors_scores(loss, sweep, dead):
    simulation, data = simulation_of(loss, weight="auto")
    simulation.observers.append(Saboteur(simulation, [Crash(sweep, str(dead), math.inf)]).observe)
    results = simulation.run_to_the_end()
    named = results[0]["contributors"]
    assert named == [node for node in range(4) if node != dead]
    assert_scores(results, {"loss": loss}, [data[node] for node in named], ["shared"])


def test_a_device_that_restarts_at_the_very_end_is_told_the_model_and_its_scores():
    simulation, _ = simulation_of("squared", penalty="none", folds=3, expand=("splines",))
    simulation.conditions = Conditions()
    simulation.switch_all_on()
    for step in range(10_000):
        simulation.run(until=step * 1e-4)
        if any(node.state is State.CONFIRMING for node in simulation.nodes.values()):
            break
    leaf = next(me for me, node in simulation.nodes.items() if node.state is State.FITTING)
    simulation.switch_on(leaf)
    results = simulation.run()
    late, other = results.pop(int(leaf)), results[0]
    for key in ("status", "features", "coef", "curves", "std_errors"):
        assert late[key] == other[key]
    assert late["scores"] == {"network": other["scores"]["network"]}
