"""`sccd-edge up`: real processes, and none left behind."""

import contextlib
import json
import os
import pty
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from processes import (
    ROOT,
    is_running,
    model_of,
    nodes_of,
    optimum_of,
    ports_are_free,
    relative_error,
    wait_for,
    wait_for_rounds,
)

from sccd_edge.errors import InputError
from sccd_edge.fleet.preflight import check_hosts
from sccd_edge.topology.model import NodeSpec, Topology

CASES = ROOT.parent / "shared/cases"
TRIANGLE = [(0, 1), (1, 2), (0, 2)]
LINUX = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")


def start_slow_run(lab, round_interval_s=1.0, **settings):
    topology = lab.topology(3, TRIANGLE, round_interval_s=round_interval_s, **settings)
    up = lab.up(topology)
    for index in range(3):
        wait_for_rounds(topology, index, 1)
    children = up.children()
    assert children.keys() == {"0", "1", "2"}
    return topology, up, children


def only_error(command):
    assert command.wait() == 2
    assert command.stdout == ""
    [line] = command.stderr.splitlines()
    assert line.startswith("error: ")
    return line


def test_it_fits_prints_a_summary_and_replaces_older_results(lab):
    lab.out.mkdir()
    (lab.out / "node-9.json").write_text('{"version": 1, "node": 9, "status": "converged"}')
    topology = lab.topology(["a b", "c/d", -1])
    up = lab.up(topology)
    assert up.wait() == 0
    optimum = optimum_of(topology)
    assert all(relative_error(result, optimum) < 1e-4 for result in lab.results(topology))
    labels = [line.split()[0] for line in up.stdout.splitlines() if line[0] != " "]
    assert labels == ["Status", "Data", "Model", "Agreement", "Rounds", "Traffic", "Cost"]
    assert "converged on 3 nodes" in up.stdout
    assert "\x1b" not in up.stderr and " s  " in up.stderr
    assert {path.name for path in lab.out.iterdir()} == {
        f"node-{name}.{suffix}" for name in ("a%20b", "c%2Fd", "-1") for suffix in ("json", "log")
    }
    assert ports_are_free(topology)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("occupancy", "auto"),
        ("heart", "sccd-exact"),
        pytest.param("occupancy", "sccd-exact", marks=pytest.mark.slow),
        pytest.param("beijing-ridge", "sccd-exact", marks=pytest.mark.slow),
        pytest.param("beijing-lasso", "sccd-exact", marks=pytest.mark.slow),
        pytest.param("beijing-lasso", "auto", marks=pytest.mark.slow),
    ],
)
def test_real_data_reaches_the_pooled_answer(lab, case, name):
    if not CASES.is_dir():
        pytest.skip("the data sets are not beside this checkout")
    topology = lab.copy(CASES / f"{case}.json", name=name)
    up = lab.up(topology)
    optimum = optimum_of(topology)
    assert up.wait() == 0
    for result in lab.results(topology):
        assert (result["status"], result["missing"]) == ("converged", [])
        assert relative_error(result, optimum) < 1e-4
        assert np.array_equal(model_of(result) == 0, optimum == 0)


def test_overrides_reach_every_node(lab):
    topology = lab.topology(2)
    assert lab.up(topology, "--algorithm", "dadmm", "--max-rounds", 3, "--seed", 5).wait() == 3
    found = [(r["algorithm"], r["status"], r["rounds"]) for r in lab.results(topology)]
    assert found == [("dadmm", "max_rounds", 3)] * 2


def test_a_terminal_gets_one_line_that_redraws(lab):
    ours, theirs = pty.openpty()
    up = lab.up(lab.topology(2), stderr=theirs, env={**os.environ, "TERM": "xterm"})
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            shown += chunk
    assert up.wait() == 0
    assert b"\x1b[2K" in shown and b"starting" in shown
    assert "converged on 2 nodes" in up.stdout


@LINUX
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_every_node_with_a_result(lab, number):
    if signal.getsignal(number) == signal.SIG_IGN and number == signal.SIGHUP:
        pytest.skip("running under nohup")
    topology, up, children = start_slow_run(lab)
    up.signal(number)
    assert up.wait() == 3
    assert not any(map(is_running, children.values()))
    assert [result["status"] for result in lab.results(topology)] == ["interrupted"] * 3
    assert "interrupted on 3 nodes" in up.stdout


@LINUX
def test_no_process_outlives_a_sigkill_not_even_a_suspended_one(lab):
    topology, up, children = start_slow_run(lab)
    os.kill(children["1"], signal.SIGSTOP)
    wait_for(lambda: ") T " in Path(f"/proc/{children['1']}/stat").read_text())
    up.signal(signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, children.values())), "the agents to exit")
    wait_for(lambda: ports_are_free(topology))
    assert [result["status"] for result in lab.results(topology)] == ["interrupted"] * 3


@LINUX
def test_no_process_outlives_a_sigkill_during_start_up(lab):
    up = lab.up(lab.topology(2, round_interval_s=60))
    children = wait_for(lambda: len(found := up.children()) == 2 and found)
    up.signal(signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, children.values())), "the agents to exit")


@LINUX
@pytest.mark.parametrize(
    "number", [pytest.param(signal.SIGKILL, marks=pytest.mark.slow), signal.SIGSTOP]
)
def test_the_rest_carry_on_when_a_node_is_killed_or_frozen(lab, number):
    topology, up, children = start_slow_run(lab, 0.1, peer_timeout_s=2, rejoin_timeout_s=0.1)
    os.kill(children["2"], number)
    assert up.wait() == 0
    assert not any(map(is_running, children.values()))
    assert "the model lacks the rows of node 2" in up.stdout
    assert ("node 2 was killed by signal 9" in up.stderr) == (number == signal.SIGKILL)
    optimum = optimum_of(topology, [0, 1])
    assert all(relative_error(lab.result(node), optimum) < 1e-4 for node in (0, 1))


def test_bad_input_that_only_a_node_finds_stops_them_all(lab):
    """The file goes missing after the checks, so the other nodes would wait for minutes."""
    for name in ("a.csv", "b.csv"):
        (lab.folder / name).write_text("x,y\n1,2\n2,3\n")
    topology = lab.topology(2, problem={"loss": "squared", "label": "y"}, data=["a.csv", "b.csv"])
    remove_after_checks = (
        "import os\nfrom sccd_edge.fleet import preflight\n"
        "preflight.check_data = lambda *_, **__: os.remove('b.csv') or []"
    )
    up = lab.up(topology, prelude=remove_after_checks)
    assert up.wait() == 2
    [error] = [line for line in up.stderr.splitlines() if "error" in line]
    assert error.startswith("error: node 1: ") and "b.csv" in error
    assert ports_are_free(topology)


@pytest.mark.parametrize(
    ("second_file", "expected"),
    [
        ("heat,light,y\n1,2,3\n", "node 1 has the columns (heat, light), but node 0 has (damp, he"),
        ("heat,damp,y\n1,2,3\n2,wet,3\n", "wet"),
        (None, "b.csv"),
    ],
)
def test_a_mistake_in_the_data_is_one_message(lab, second_file, expected):
    (lab.folder / "a.csv").write_text("heat,damp,y\n1,2,3\n")
    if second_file is not None:
        (lab.folder / "b.csv").write_text(second_file)
    topology = lab.topology(2, problem={"loss": "squared", "label": "y"}, data=["a.csv", "b.csv"])
    assert expected in only_error(lab.up(topology))
    assert not lab.out.exists()


def test_a_busy_port_is_one_message_and_spares_the_last_results(lab):
    topology = lab.topology(3)
    lab.out.mkdir()
    earlier = lab.out / "node-0.json"
    earlier.write_text(json.dumps({"version": 1, "node": 0, "status": "converged"}))
    port = nodes_of(topology)[2]["port"]
    with socket.create_server(("127.0.0.1", port)):
        assert f"node 2 on 127.0.0.1:{port}: port {port} is" in only_error(lab.up(topology))
    assert earlier.exists()


def test_hosts_beyond_loopback_are_refused():
    nodes = (NodeSpec(0, "localhost", 1), NodeSpec(1, "::1", 2), NodeSpec(2, "127.0.0.9", 3))
    check_hosts(Topology("test", nodes, ()))
    with pytest.raises(InputError, match=r"node shed is at shed\.invalid"):
        check_hosts(Topology("test", (*nodes, NodeSpec("shed", "shed.invalid", 4)), ()))
