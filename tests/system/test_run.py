"""`sccd-edge run`, as real processes."""

import json
import signal
import socket
import time

import pytest
import zmq
from processes import (
    ROOT,
    is_free,
    metrics_of,
    nodes_of,
    optimum_of,
    ports_are_free,
    relative_error,
    wait_for,
    wait_for_metric,
    wait_for_rounds,
)

# Keeps a core busy in the first solve until a file called "release" appears.
LONG_SOLVE = """
import pathlib
from sccd_edge.objective.objective import Objective
prox = Objective.prox
def slow(*arguments, **options):
    pathlib.Path("solving").touch()
    while not pathlib.Path("release").exists():
        sum(range(100_000))
    return prox(*arguments, **options)
Objective.prox = slow
from sccd_edge.objective.local import LocalProblem
LocalProblem.is_small = False  # A problem that takes long is not.
"""
LONG_LOAD = """
import threading
from sccd_edge.data import loading
loading.load_rows = lambda *_, **__: threading.Event().wait()
"""


def assert_all_converge(lab, topology, agents):
    assert [agent.wait() for agent in agents] == [0] * len(agents)
    optimum = optimum_of(topology)
    for result in lab.results(topology):
        assert (result["status"], result["missing"]) == ("converged", [])
        assert relative_error(result, optimum) < 1e-4
    assert ports_are_free(topology)


def has_ipv6():
    try:
        return is_free(0, "::1")
    except OSError:
        return False


@pytest.mark.parametrize(
    ("order", "name", "ran"),
    [
        ((0, 1, 2), "sccd-exact", "sccd-exact"),
        ((2, 0, 1), "newton", "newton"),
        ((1, 2, 0), "auto", "newton"),
    ],
)
def test_agents_started_one_by_one_in_any_order_converge(lab, order, name, ran):
    topology = lab.topology(3, name=name)
    agents = []
    for node in order:
        agents.append(lab.agent(topology, node))
        agents[-1].wait_for_log("listening on")
    assert_all_converge(lab, topology, agents)
    assert f"converged (node {order[0]}, {ran})" in agents[0].stdout


def test_node_7_joins_the_papers_network_last(lab):
    topology = lab.copy(ROOT / "topologies/er30.json")
    others = [lab.agent(topology, node) for node in range(29, -1, -1) if node != 7]
    for agent in others:
        agent.wait_for_log("listening on")
    assert_all_converge(lab, topology, [lab.agent(topology, 7), *others])


def test_a_waiting_agent_says_whom_it_waits_for_and_where(lab):
    topology = lab.topology(["kitchen", "attic"])
    port = nodes_of(topology)[1]["port"]
    lab.agent(topology, "kitchen").wait_for_log(f"waiting for node attic at 127.0.0.1:{port}")


@pytest.mark.parametrize("host", ["localhost", "::1"])
def test_neighbours_may_be_named_or_use_ipv6(lab, host):
    if host == "::1" and not has_ipv6():
        pytest.skip("no IPv6 loopback")
    topology = lab.topology(2, host=host)
    assert_all_converge(lab, topology, lab.agents(topology))


def test_bind_may_differ_from_the_address_neighbours_call(lab):
    """As behind a port mapping: node 1's own file gives an address that it does not have."""
    topology = lab.topology(2)
    document = json.loads(topology.read_text())
    real, advertised = document["nodes"][1]["port"], lab.free_port()
    document["nodes"][1]["port"] = advertised
    behind = lab.agent(lab.write(document), 1, "--bind", f"127.0.0.1:{real}")
    behind.wait_for_log(f"on 127.0.0.1:{real} (neighbours call 127.0.0.1:{advertised})")
    assert is_free(advertised)
    assert_all_converge(lab, topology, [behind, lab.agent(topology, 0)])


def test_a_device_with_other_columns_is_refused_by_name(lab):
    for name, header in (("a", "heat,damp,y"), ("b", "heat,light,y")):
        (lab.folder / f"{name}.csv").write_text(f"{header}\n1,2,3\n2,1,5\n3,3,4\n")
    problem = {"loss": "squared", "label": "y"}
    topology = lab.topology(["hall", "shed"], problem=problem, data=["a.csv", "b.csv"])
    hall, shed = lab.agents(topology)
    assert (hall.wait(), shed.wait()) == (2, 2)
    for agent, other in ((hall, "shed"), (shed, "hall")):
        error = agent.stderr.splitlines()[-1]
        assert error.startswith("error: ") and f"node {other}" in error and "in columns" in error
    assert [(r["status"], r["coef"]) for r in lab.results(topology)] == [("refused", None)] * 2


def test_a_neighbour_with_the_first_protocol_is_refused_with_the_fix(lab):
    topology = lab.copy(ROOT / "tests/fixtures/v1/topology.json")
    agent = lab.agent(topology, 0)
    with zmq.Context() as context, context.socket(zmq.DEALER) as older:
        older.linger = 0
        older.connect(f"tcp://127.0.0.1:{nodes_of(topology)[0]['port']}")
        older.send((ROOT / "tests/fixtures/v1/hello.message").read_bytes())
        assert agent.wait() == 2
    error = agent.stderr.splitlines()[-1]
    assert error.startswith("error: refused by node 1 at ")
    assert "speaks protocol 1 and this device speaks 2: install the same sccd-edge" in error
    assert (lab.result(0)["status"], lab.result(0)["coef"]) == ("refused", None)


def test_a_device_with_another_topology_is_refused_and_may_come_back_corrected(lab):
    topology = lab.topology(3, edges=[(0, 1), (1, 2), (0, 2)])
    good = [lab.agent(topology, 0), lab.agent(topology, 1)]
    wait_for_metric(topology, 0, "sccd_neighbour_state{neighbour=1,state=up}")
    stray = lab.agent(lab.write({**json.loads(topology.read_text()), "name": "other"}), 2)
    assert stray.wait() == 2
    assert "differs in topology" in stray.stderr.splitlines()[-1]
    wait_for(lambda: any("refused node 2 at 127.0.0.1" in agent.stderr for agent in good))
    assert_all_converge(lab, topology, [*good, lab.agent(topology, 2)])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_result_and_frees_the_ports(lab, number):
    topology = lab.topology(2, round_interval_s=0.5)
    agents = lab.agents(topology)
    wait_for_rounds(topology, 0, 2)
    for agent in agents:
        agent.signal(number)
    assert [agent.wait() for agent in agents] == [3, 3]
    result = lab.result(0)
    assert (result["status"], len(result["coef"])) == ("interrupted", 6)
    assert result["rounds"] >= 2
    assert ports_are_free(topology)
    assert "Traceback" not in agents[0].stderr


def test_metrics_and_signals_work_while_the_rows_load(lab):
    topology = lab.topology(2)
    ordinary = lab.agent(topology, 1)
    agent = lab.agent(topology, 0, prelude=LONG_LOAD)
    metrics = wait_for(lambda: metrics_of(topology, 0))
    assert (metrics["sccd_state{state=waiting}"], metrics["sccd_rounds_total"]) == (1, 0)
    ordinary.wait_for_log("waiting for node 0")
    for command in (agent, ordinary):
        command.signal(signal.SIGTERM)
        assert command.wait() == 3
    assert (lab.result(0)["status"], lab.result(0)["coef"]) == ("interrupted", None)
    assert lab.result(0).keys() == lab.result(1).keys()


def test_a_solve_longer_than_the_timeout_is_not_taken_for_a_dead_link(lab):
    timeout_s = 2
    topology = lab.topology(2, peer_timeout_s=timeout_s)
    agents = [lab.agent(topology, 0), lab.agent(topology, 1, prelude=LONG_SOLVE)]
    wait_for((lab.folder / "solving").exists)
    wait_for_metric(topology, 0, "sccd_neighbour_state{neighbour=1,state=up}")
    release_at = time.monotonic() + 2 * timeout_s
    wait_for(lambda: metrics_of(topology, 1)["sccd_rounds_total"] or time.monotonic() > release_at)
    assert metrics_of(topology, 1)["sccd_rounds_total"] == 0
    (lab.folder / "release").touch()
    assert_all_converge(lab, topology, agents)
    assert "silent" not in agents[0].stderr


def test_a_signal_does_not_wait_for_a_solve(lab):
    agent = lab.agent(lab.topology(1), 0, prelude=LONG_SOLVE)
    wait_for((lab.folder / "solving").exists)
    agent.signal(signal.SIGTERM)
    assert agent.wait() == 3
    assert lab.result(0)["status"] == "interrupted"


@pytest.mark.parametrize("key", ["port", "metrics_port"])
def test_a_busy_port_is_one_clear_error(lab, key):
    topology = lab.topology(2)
    port = nodes_of(topology)[0][key]
    with socket.create_server(("127.0.0.1", port)):
        agent = lab.agent(topology, 0)
        assert agent.wait() == 2
    [line] = agent.stderr.splitlines()
    assert f"port {port} is already in use" in line


def test_max_rounds_stops_unconverged_with_a_result(lab):
    topology = lab.topology(2)
    assert [agent.wait() for agent in lab.agents(topology, "--max-rounds", 2)] == [3, 3]
    assert [result["status"] for result in lab.results(topology)] == ["max_rounds"] * 2


def test_a_full_disk_does_not_lose_the_model(lab):
    full_disk = "import os\ndef fail(_): raise OSError(28, 'No space left')\nos.fsync = fail"
    topology = lab.topology(1)
    agent = lab.agent(topology, 0, prelude=full_disk)
    assert agent.wait() == 1
    assert relative_error(json.loads(agent.stdout), optimum_of(topology)) < 1e-4
    assert agent.stderr.splitlines()[-1] == (
        f"error: cannot save the result in {lab.out}: No space left. "
        "It is printed on standard output instead."
    )
    assert list(lab.out.iterdir()) == []
