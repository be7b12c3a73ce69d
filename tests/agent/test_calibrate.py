"""`sccd-edge calibrate`."""

import json

import pytest
from power_sensors import EXCHANGE_JOULES, UPDATE_WATTS, hwmon, interface, prelude, rapl
from processes import nodes_of

BRIEFLY = ("--sensor-seconds", 2)


def calibrate(lab, topology, node, *arguments, **board):
    """The device's sensors are those that the test has put in `lab.folder / "sys"`."""
    flags = ("--node", node, "--topology", topology, *arguments)
    return lab.start("calibrate", *flags, prelude=prelude(lab.folder / "sys", **board))


def figures(command):
    assert command.wait() == 0
    return json.loads(command.stdout)


def with_a_sensor_on_the_supply(lab):
    hwmon(lab.folder / "sys", 0, "ina228", energy1_input=0)
    interface(lab.folder / "sys", "wlan0", "sdio")
    return ("--sensor", "ina228=board", *BRIEFLY)


def test_it_times_exchanges_with_a_running_agent(lab):
    topology = lab.topology(2)
    lab.agent(topology, 1).wait_for_log("listening on")
    found = figures(calibrate(lab, topology, 0, "--json", "--wait", 100))
    assert (found["exchange_over"], found["unit"]) == ("neighbours", "seconds")
    assert found["vector_bytes"] == 8 * 7
    assert found["exchange"] == found["round_trip_s"]["1"] > 0
    assert found["ratio"] == pytest.approx(found["exchange"] / found["update"])


def test_two_devices_calibrate_against_each_other_with_stated_watts(lab):
    topology = lab.topology(2)
    flags = ("--json", "--wait", 100, "--cpu-watts", 3, "--radio-watts", 0.25)
    commands = [calibrate(lab, topology, node, *flags) for node in (0, 1)]
    for command, other in zip(commands, "10", strict=True):
        found = figures(command)
        assert (found["exchange_over"], found["unit"]) == ("neighbours", "joules")
        assert found["exchange"] == pytest.approx(0.25 * found["round_trip_s"][other])
        assert found["cpu"]["source"] == found["radio"]["source"] == "stated"


@pytest.mark.slow
def test_two_devices_with_sensors_take_turns_and_find_the_true_energies(lab):
    topology = lab.topology(2)
    flags = ("--json", "--wait", 100, "--cpu-watts", 99, *with_a_sensor_on_the_supply(lab))
    commands = [calibrate(lab, topology, node, *flags) for node in (0, 1)]
    for command, other in zip(commands, "10", strict=True):
        found = figures(command)
        assert found["cpu"]["source"] == found["radio"]["source"] == "measured"
        assert found["update"] == pytest.approx(UPDATE_WATTS * found["cpu"]["seconds"], rel=0.2)
        assert found["exchange"] == pytest.approx(EXCHANGE_JOULES, rel=0.2)
        assert f"answering node {other} while it measures power" in command.stderr


def test_rapl_leaves_the_radio_to_stated_watts_and_an_agent_uses_both(lab):
    rapl(lab.folder / "sys", "intel-rapl:0", "package-0")
    topology, saved = lab.topology(2), lab.folder / "power.json"
    flags = ("--wait", 0, "--radio-watts", 0.8, "--save", saved, *BRIEFLY)
    command = calibrate(lab, topology, 0, *flags)
    assert command.wait() == 0
    assert "W, measured by rapl\n" in command.stdout
    assert "0.8 W, stated (not measured: rapl sees only the processor)" in command.stdout
    assert json.loads(saved.read_text())["cpu"]["watts"] == pytest.approx(UPDATE_WATTS, rel=0.2)

    agents = [lab.agent(topology, 0, "--calibration", saved), lab.agent(topology, 1)]
    assert [agent.wait() for agent in agents] == [0, 0]
    assert [result["cost"]["unit"] for result in lab.results(topology)] == ["joules", "seconds"]
    assert "measured by rapl; an exchange 0.8 W, stated" in agents[0].stderr


def test_no_signal_and_no_radio_are_not_reported_as_measured(lab):
    topology, saved = lab.topology(2), lab.folder / "power.json"
    lab.agent(topology, 1).wait_for_log("listening on")
    flags = ("--json", "--wait", 100, "--save", saved, *with_a_sensor_on_the_supply(lab))
    command = calibrate(lab, topology, 0, *flags, update_watts=0, carrier="lo")
    assert command.wait() == 2
    found = json.loads(command.stdout)
    assert (found["unit"], found["cpu"]["watts"], found["radio"]["watts"]) == (
        "seconds",
        None,
        None,
    )
    assert "lost in the idle noise" in found["cpu"]["not_measured"]
    assert "did not leave this device" in found["radio"]["not_measured"]
    assert "need --cpu-watts and --radio-watts" in command.stderr and not saved.exists()


def test_alone_it_gives_a_figure_labelled_as_loopback(lab):
    command = calibrate(lab, lab.topology(3), 1, "--wait", 0)
    assert command.wait() == 0
    update, exchange, ratio, *sources, silent = command.stdout.splitlines()
    assert update.startswith("C_cmp") and "LOOPBACK" not in update
    assert exchange.startswith("C_cmm") and "LOOPBACK ONLY" in exchange
    assert float(ratio.split()[1]) > 0 and "LOOPBACK ONLY" in ratio
    assert [line[6:] for line in sources] == ["is time alone: no power sensor was found"] * 2
    assert silent == "no answer from nodes 0, 2"
    assert "no neighbour answered" in command.stderr


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--cpu-watts", 2], "need --radio-watts, as no power sensor was found"),
        (["--cpu-watts", 2, "--radio-watts", "nan"], "--radio-watts must be"),
        (["--cpu-watts", 2, "--radio-watts", 1, "--save", "topology-0.json"], "exists, and is not"),
    ],
)
def test_a_mistake_is_found_before_measuring(lab, arguments, expected):
    command = calibrate(lab, lab.topology(2), 0, *arguments)
    assert (command.wait(), command.stdout) == (2, "")
    assert expected in command.stderr


def test_it_says_when_the_nodes_own_agent_holds_the_port(lab):
    topology = lab.topology(2)
    lab.agent(topology, 0).wait_for_log("listening on")
    command = calibrate(lab, topology, 0)
    assert command.wait() == 2
    assert f"port {nodes_of(topology)[0]['port']} is already in use" in command.stderr
