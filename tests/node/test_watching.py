"""Nodes that stay after converging, on the simulated network."""

import dataclasses
import math

import pytest
from networks import assert_pooled_answer, network, sensor_rows

from sccd_edge.errors import InputError
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.model import ProblemSpec


def first_part(rows, count):
    return dataclasses.replace(rows, design=rows.design[:count], labels=rows.labels[:count])


class Fleet:
    def __init__(self, solver, loss="logistic", conditions=None):
        self.topology = network(
            "grid", 6, ProblemSpec(loss), name=solver, cost_ratio=0.6, max_rounds=80
        )
        self.rows = sensor_rows(self.topology, rows=100)
        self.present = [first_part(self.rows[0], 80), *self.rows[1:]]
        self.simulation = Simulation(self.topology, self.present, conditions, watch=True)
        self.simulation.switch_all_on()

    def wait(self, seconds=100):
        self.simulation.at(self.simulation.now + seconds, self.simulation.stop)
        self.simulation.run()

    def results(self):
        return [node.result() for _, node in sorted(self.simulation.nodes.items())]

    def total(self, key):
        return sum(result[key] for result in self.results())

    def cost(self):
        return self.total("updates") + 0.6 * self.total("vectors_received")


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_new_rows_wake_the_fleet_for_no_more_than_a_cold_start(solver, loss):
    fleet, cold = Fleet(solver, loss), Fleet(solver, loss)
    fleet.wait()
    assert_pooled_answer(fleet.results(), fleet.topology, fleet.present)
    before = fleet.cost()
    fleet.simulation.replace_rows("0", fleet.rows[0])
    fleet.wait()
    assert_pooled_answer(fleet.results(), fleet.topology, fleet.rows)
    cold.present[0] = cold.rows[0]
    cold.wait()
    assert fleet.cost() - before <= cold.cost()


def test_an_idle_fleet_is_silent(solver):
    fleet = Fleet(solver)
    fleet.wait()
    messages = fleet.total("messages_sent")
    fleet.wait(3600)
    assert fleet.total("messages_sent") == messages


def test_rows_that_arrive_at_any_moment_are_in_the_final_model(solver):
    fleet = Fleet(solver, conditions=Conditions(loss=0.1))
    for count in range(81, 101):
        fleet.wait(0.1 * (count - 80) ** 1.5)
        fleet.simulation.replace_rows("0", first_part(fleet.rows[0], count))
    fleet.wait()
    assert_pooled_answer(fleet.results(), fleet.topology, fleet.rows)


def test_a_device_that_was_away_is_taken_back_in_whenever_it_returns(solver):
    fleet = Fleet(solver)
    fleet.wait()
    fleet.simulation.switch_off("0")
    fleet.simulation.replace_rows("1", fleet.rows[1])
    fleet.wait()
    assert {tuple(result["missing"]) for result in fleet.results()} == {(0,)}
    fleet.simulation.replace_rows("0", fleet.rows[0])
    fleet.simulation.switch_on("0")
    fleet.wait()
    assert_pooled_answer(fleet.results(), fleet.topology, fleet.rows)


def test_rows_with_other_columns_are_refused_and_change_nothing(solver):
    fleet = Fleet(solver)
    fleet.wait()
    node = fleet.simulation.nodes["0"]
    with pytest.raises(InputError, match="columns"):
        node.replace_rows(dataclasses.replace(fleet.rows[0], features=tuple("abcd")), math.inf)
    assert node.outcome
