"""`sccd-edge calibrate`."""

import json

import pytest
from processes import nodes_of


def calibrate(lab, topology, node, *arguments):
    return lab.start("calibrate", "--node", node, "--topology", topology, *arguments)


def figures(command):
    assert command.wait() == 0
    return json.loads(command.stdout)


def test_it_times_exchanges_with_a_running_agent(lab):
    topology = lab.topology(2)
    lab.agent(topology, 1).wait_for_log("listening on")
    found = figures(calibrate(lab, topology, 0, "--json", "--wait", 100))
    assert (found["exchange_over"], found["unit"]) == ("neighbours", "seconds")
    assert found["vector_bytes"] == 8 * 7
    assert found["exchange"] == found["round_trip_s"]["1"] > 0
    assert found["ratio"] == pytest.approx(found["exchange"] / found["update"])


def test_two_devices_calibrate_against_each_other_in_joules(lab):
    topology = lab.topology(2)
    flags = ("--json", "--wait", 100, "--cpu-watts", 3, "--radio-watts", 0.25)
    commands = [calibrate(lab, topology, node, *flags) for node in (0, 1)]
    for command, other in zip(commands, "10", strict=True):
        found = figures(command)
        assert (found["exchange_over"], found["unit"]) == ("neighbours", "joules")
        assert found["exchange"] == pytest.approx(0.25 * found["round_trip_s"][other])


def test_alone_it_gives_a_figure_labelled_as_loopback(lab):
    command = calibrate(lab, lab.topology(3), 1, "--wait", 0)
    assert command.wait() == 0
    update, exchange, ratio, silent = command.stdout.splitlines()
    assert update.startswith("C_cmp") and "LOOPBACK" not in update
    assert exchange.startswith("C_cmm") and "LOOPBACK ONLY" in exchange
    assert float(ratio.split()[1]) > 0 and "LOOPBACK ONLY" in ratio
    assert silent == "no answer from nodes 0, 2"
    assert "no neighbour answered" in command.stderr


def test_it_says_when_the_nodes_own_agent_holds_the_port(lab):
    topology = lab.topology(2)
    lab.agent(topology, 0).wait_for_log("listening on")
    command = calibrate(lab, topology, 0)
    assert command.wait() == 2
    assert f"port {nodes_of(topology)[0]['port']} is already in use" in command.stderr
