"""/metrics of real agents, and what an agent costs the device."""

import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from processes import (
    ROOT,
    SMALL_PROBLEM,
    Lab,
    is_free,
    metrics_of,
    nodes_of,
    parse_metrics,
    scrape,
    scrape_text,
    wait_for,
)

WATTS = ("--cpu-watts", 2, "--radio-watts", 0.5)
LINUX = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")


@pytest.fixture(scope="module", params=["sccd-exact", "auto"])
def pages(tmp_path_factory, request):
    """Node 0 counts seconds and node 1 joules; "waiting" is node 0 before node 1 starts."""
    lab = Lab(tmp_path_factory.mktemp("metrics"))
    try:
        topology = lab.topology(2, problem=SMALL_PROBLEM | {"folds": 2}, name=request.param)
        ports = [node["metrics_port"] for node in nodes_of(topology)]
        agents = [lab.agent(topology, 0, "--linger", 600)]
        found = {"waiting": wait_for(lambda: scrape_text(ports[0]))}
        agents.append(lab.agent(topology, 1, "--linger", 600, *WATTS))
        wait_for(lambda: all(agent.stdout for agent in agents), "both summaries")
        found.update(seconds=scrape_text(ports[0]), joules=scrape_text(ports[1]))
        for agent in agents:
            agent.signal(signal.SIGTERM)
            assert agent.wait() == 0
        return {**found, "results": lab.results(topology)}
    finally:
        lab.close()


@pytest.mark.skipif(shutil.which("promtool") is None, reason="promtool is not installed")
@pytest.mark.parametrize("page", ["waiting", "seconds", "joules"])
def test_promtool_accepts_the_metrics(pages, page):
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=pages[page], capture_output=True, text=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


@pytest.mark.parametrize(("index", "unit"), [(0, "seconds"), (1, "joules")])
def test_final_metrics_match_the_result_file(pages, index, unit):
    metrics, result = parse_metrics(pages[unit]), pages["results"][index]

    def sent(name):
        return sum(v for key, v in metrics.items() if key.startswith(f"{name}{{direction=sent"))

    [info] = (key for key in metrics if key.startswith("sccd_info"))
    assert f"algorithm={result['algorithm']}," in info and "auto" not in info
    assert metrics["sccd_state{state=finished}"] == 1
    assert metrics["sccd_rounds_total"] == result["rounds"] > 0
    assert metrics["sccd_updates_total"] == result["updates"]
    assert sent("sccd_messages_total") == result["messages_sent"] > 0
    assert sent("sccd_message_bytes_total") == result["bytes_sent"]
    assert metrics[f"sccd_update_cost_{unit}"] == result["cost"]["update"] > 0
    assert metrics[f"sccd_exchange_cost_{unit}"] == result["cost"]["exchange"] > 0
    assert metrics[f"sccd_computation_cost_{unit}_total"] == result["cost"]["computation"] > 0
    assert metrics[f"sccd_communication_cost_{unit}_total"] == result["cost"]["communication"] > 0
    assert metrics["sccd_residual"] == result["residual"]
    assert metrics["sccd_local_objective"] > 0
    score = metrics["sccd_held_out_score{metric=log_loss,model=alone,scope=device}"]
    assert score == result["scores"]["device"]["alone"]["log_loss"]


def test_disagreement_is_small_at_the_end(pages):
    assert 0 <= parse_metrics(pages["seconds"])["sccd_disagreement"] < 1e-3


def test_joules_are_seconds_times_watts(pages):
    metrics = parse_metrics(pages["joules"])
    round_trip_s = metrics["sccd_neighbour_round_trip_seconds{neighbour=0}"]
    assert metrics["sccd_exchange_cost_joules"] == pytest.approx(0.5 * round_trip_s)


def test_counters_start_at_zero_and_unknown_values_are_absent(pages):
    metrics = parse_metrics(pages["waiting"])
    assert metrics["sccd_messages_total{direction=received,kind=vector}"] == 0
    assert metrics["sccd_rejected_messages_total{reason=malformed}"] == 0
    assert "sccd_residual" not in metrics
    assert "sccd_exchange_cost_seconds" not in metrics


def test_the_docs_list_exactly_the_metrics_served(pages):
    served = set(re.findall(r"^# TYPE (\w+)", pages["seconds"] + pages["joules"], re.MULTILINE))
    reference = (ROOT / "docs/reference/metrics.md").read_text()
    assert set(re.findall(r"`(sccd_\w+)`", reference)) == served


@LINUX
def test_metrics_stay_on_loopback_unless_asked(lab):
    topology = lab.topology(3)
    ports = [node["metrics_port"] for node in nodes_of(topology)]
    lab.agent(topology, 0)
    lab.agent(topology, 2, "--metrics-host", "127.0.0.2")
    wait_for(lambda: scrape(ports[0]) and scrape(ports[2], "127.0.0.2"))
    assert is_free(ports[0], "127.0.0.2") and is_free(ports[2], "127.0.0.1")


def test_odd_requests_and_idle_connections_do_not_stop_the_metrics(lab):
    topology = lab.topology(2)
    agent = lab.agent(topology, 0)
    address = ("127.0.0.1", nodes_of(topology)[0]["metrics_port"])
    wait_for(lambda: metrics_of(topology, 0))
    idle = [socket.create_connection(address) for _ in range(40)]
    for request, status in ((b"GET / HTTP/1.0", b"404"), (b"\xff\x00", b"405")):
        with socket.create_connection(address) as client:
            client.sendall(request + b"\r\n\r\n")
            assert client.recv(100).split()[1] == status
    assert metrics_of(topology, 0)["sccd_state{state=waiting}"] == 1
    agent.signal(signal.SIGTERM)
    assert agent.wait() == 3
    assert "Traceback" not in agent.stderr
    for client in idle:
        client.close()


@LINUX
@pytest.mark.parametrize("name", ["sccd-exact", "auto"])
def test_an_agent_stays_small(lab, name):
    (lab.folder / "rows.csv").write_text("a,b,y\n1,2,0\n2,1,1\n3,3,0\n4,1,1\n")
    topology = lab.topology(2, problem={"label": "y", "data": "rows.csv"}, name=name)
    defaults = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    environment = {**defaults, "PYTHONPROFILEIMPORTTIME": "1"}
    agent = lab.agent(topology, 0, "--linger", 600, env=environment)
    assert lab.agent(topology, 1).wait() == 0
    wait_for(lambda: agent.stdout and metrics_of(topology, 0))
    status = Path(f"/proc/{agent.pid}/status").read_text()
    assert int(re.search(r"VmHWM:\s+(\d+)", status)[1]) <= 55 * 1024
    imported = set(re.findall(r"\| +([\w.]+)$", agent.stderr, re.MULTILINE))
    assert "numpy" in imported
    assert not imported & {"rich", "networkx", "numpy.random", "scipy", "pydantic"}
