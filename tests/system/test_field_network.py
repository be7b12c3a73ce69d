"""Real agents in separate network namespaces, under packet loss and partitions."""

import contextlib
import json

import pytest
from field_trial import RING, Trial
from namespaces import Network, UnavailableError

from sccd_edge.fleet.summary import summarise

WEST, EAST = [0, 1], [2, 3]


@pytest.fixture
def network():
    with contextlib.ExitStack() as stack:
        try:
            made = stack.enter_context(Network(4))
        except UnavailableError as error:
            pytest.skip(str(error))
        yield made


def split_in_mid_run(network, lab, **algorithm):
    document = json.loads(lab.topology(4, RING, **algorithm).read_text())
    for node in document["nodes"]:
        node["host"] = network.host(node["id"])
    trial = Trial(lab, lab.write(document), victims=EAST)
    for node in trial.everyone:
        trial.start([node], "--insecure", prelude=network.prelude(node))
    trial.wait_for_pause()
    trial.disregard_logs_so_far()  # Loss alone may have silenced a link for a while.
    network.split(WEST, EAST)
    trial.carry_on()
    return trial


@pytest.mark.slow
def test_a_fifth_of_packets_lost_and_a_partition_that_heals_only_slow_the_run(network, lab):
    network.lose(percent=20)
    trial = split_in_mid_run(network, lab, rejoin_timeout_s=60)
    trial.wait_until_victims_are_dropped()
    network.heal()
    trial.assert_answer_of(trial.everyone)
    lost, arrived = network.packets("lost"), network.packets("arrived")
    print(f"{lost} of {arrived} packets were lost")
    assert lost / arrived == pytest.approx(0.2, abs=0.1)


def test_each_side_of_a_lasting_partition_says_that_it_is_one(network, lab):
    trial = split_in_mid_run(network, lab, peer_timeout_s=2, rejoin_timeout_s=1)
    for side in (WEST, EAST):
        trial.assert_answer_of(side)
        for node in side:
            assert "2 of 4 nodes are on this side of a partition" in trial.agents[node].stdout
    assert "the network split into 2 parts" in summarise(lab.results(trial.topology))
