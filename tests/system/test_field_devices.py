"""Real agents that are killed, frozen, late or absent."""

import signal

import pytest
from field_trial import NEVER_S, SIZES, Trial

from sccd_edge.topology.graph import Graph
from sccd_edge.topology.reader import load_topology

SAYS_IF_ROOT = """
import sys
from sccd_edge.solvers.sccd_exact.controller import Controller

def decide(*arguments, decide=Controller.decide):
    print("deciding as the root", file=sys.stderr, flush=True)
    return decide(*arguments)

Controller.decide = decide
"""


def strike_in_mid_run(trial, number):
    trial.start(trial.everyone)
    trial.wait_for_pause()
    trial.signal_victims(number)
    trial.carry_on()


@pytest.mark.parametrize("size", SIZES)
def test_killed_agents_that_restart_give_the_full_answer(lab, size):
    trial = Trial.of_size(lab, size, rejoin_timeout_s=NEVER_S)
    strike_in_mid_run(trial, signal.SIGKILL)
    trial.wait_until_victims_are_dropped()
    trial.start(trial.victims)
    trial.assert_answer_of(trial.everyone)


@pytest.mark.parametrize("size", SIZES)
def test_frozen_agents_that_resume_give_the_full_answer(lab, size):
    trial = Trial.of_size(lab, size, rejoin_timeout_s=NEVER_S)
    strike_in_mid_run(trial, signal.SIGSTOP)
    trial.wait_until_victims_are_dropped()
    trial.signal_victims(signal.SIGCONT)
    trial.assert_answer_of(trial.everyone)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_agents_that_stay_away_leave_the_survivors_answer(lab, size, number):
    trial = Trial.of_size(lab, size, rejoin_timeout_s=1)
    strike_in_mid_run(trial, number)
    trial.assert_answer_of(trial.survivors)


def test_the_root_is_replaced(lab):
    trial = Trial.of_size(lab, 4, rejoin_timeout_s=1, cost_ratio=1)
    trial.start(trial.everyone, prelude=SAYS_IF_ROOT)
    trial.wait_for_pause()
    decisions = {node: agent.stderr.count("as the root") for node, agent in trial.agents.items()}
    assert any(decisions.values())
    trial.victims = [max(decisions, key=decisions.get)]
    trial.signal_victims(signal.SIGKILL)
    trial.carry_on()
    trial.assert_answer_of(trial.survivors)


@pytest.mark.parametrize("restarts", [False, True])
def test_newton_outlives_its_root(lab, restarts):
    trial = Trial.of_size(lab, 4, name="newton", rejoin_timeout_s=NEVER_S if restarts else 1)
    trial.victims = [int(Graph.of(load_topology(trial.topology)).backbone(None).root)]
    trial.pause_at(2)
    strike_in_mid_run(trial, signal.SIGKILL)
    if restarts:
        trial.start(trial.victims)
    trial.assert_answer_of(trial.everyone if restarts else trial.survivors)


def test_an_agent_that_starts_after_the_rest_gave_up_on_it_is_taken_in(lab):
    trial = Trial.of_size(lab, 4, start_timeout_s=2, rejoin_timeout_s=NEVER_S)
    trial.start(trial.survivors)
    trial.wait_until_victims_are_dropped()
    trial.wait_for_pause()
    trial.carry_on()
    trial.start(trial.victims)
    trial.assert_answer_of(trial.everyone)


def test_an_agent_that_never_starts_does_not_block_the_rest(lab):
    trial = Trial.of_size(lab, 4, start_timeout_s=3, rejoin_timeout_s=1)
    trial.start(trial.survivors)
    trial.wait_for_pause()
    trial.carry_on()
    trial.assert_answer_of(trial.survivors)


@pytest.mark.parametrize("algorithm", ["dadmm", pytest.param("sccd", marks=pytest.mark.slow)])
def test_the_papers_algorithms_stop_and_name_the_lost_neighbour(lab, algorithm):
    # On a path, node 0 can only learn of the loss from node 1.
    topology = lab.topology(3, name=algorithm, peer_timeout_s=3, rejoin_timeout_s=1)
    trial = Trial(lab, topology, victims=[2])
    strike_in_mid_run(trial, signal.SIGKILL)
    for node in trial.survivors:
        assert trial.agents[node].wait() == 3
        assert lab.result(node)["status"] == "neighbour_lost"
        summary = trial.agents[node].stdout
        assert "node 2 at 127.0.0.1:" in summary
        assert f"stayed away, and {algorithm} needs every neighbour" in summary
        assert "this is not the final model" in summary
