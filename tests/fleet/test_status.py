"""`status`, against real agents and against ports where something else answers."""

import http.server
import json
import os
import pty
import re
import signal
import threading

import pytest
from processes import metrics_of, nodes_of, wait_for, wait_for_metric

from sccd_edge.fleet.status import ask_fleet
from sccd_edge.topology.reader import load_topology
from tests.fleet.fitted import rare, site, tables, write_table
from tests.fleet.test_report import invoke


def status_of(lab, topology):
    command = lab.finish("status", "--topology", topology, "--json", "--timeout", 60)
    assert command.wait() == 0
    return json.loads(command.stdout)["nodes"]


def test_it_follows_a_fleet_from_waiting_to_converged(lab):
    topology = lab.topology(["[red]hall", "attic"])
    lab.agent(topology, "[red]hall", "--watch")
    wait_for_metric(topology, 0, "sccd_neighbour_state{neighbour=attic,state=connecting}")
    hall, attic = status_of(lab, topology)
    assert (hall["state"], hall["status"], hall["waiting_for"]) == ("waiting", None, ["attic"])
    assert (attic["state"], attic["round"]) == ("unreachable", None)
    assert attic["error"].endswith("connection refused")

    lab.agent(topology, "attic", "--watch", "--cpu-watts", 2, "--radio-watts", 1)
    for index in (0, 1):
        wait_for_metric(topology, index, "sccd_outcome{status=converged}")
    results = lab.wait_for_models(["[red]hall", "attic"])
    for shown, result in zip(status_of(lab, topology), results, strict=True):
        assert (shown["status"], shown["round"]) == ("converged", result["rounds"])
        assert (shown["residual"], shown["cost_unit"]) == (
            result["residual"],
            result["cost"]["unit"],
        )
        assert shown["computation_cost"] == result["cost"]["computation"] > 0

    table = lab.finish("status", "--topology", topology, "--timeout", 60).stdout
    heading, columns, first, _ = table.splitlines()
    assert heading == "2 converged" and columns.split()[:4] == [
        "node",
        "state",
        "round",
        "residual",
    ]
    assert first.split()[:2] == ["[red]hall", "converged"] and "\x1b" not in table


def test_a_lost_neighbour_is_named_and_a_terminal_gets_a_live_table(lab):
    topology = lab.topology(3, peer_timeout_s=2, start_timeout_s=5)
    for node in (0, 1):
        lab.agent(topology, node, "--watch")
    wait_for_metric(topology, 1, "sccd_neighbour_state{neighbour=2,state=down}")
    assert status_of(lab, topology)[1]["unreachable_neighbours"] == ["2"]

    ours, theirs = pty.openpty()
    terminal = {**os.environ, "TERM": "xterm", "COLUMNS": "160"}
    live = lab.start(
        "status", "--topology", topology, "--interval", 0.05, stdout=theirs, env=terminal
    )
    os.close(theirs)
    shown = b""
    while shown.count(b"cannot reach node 2") < 3:
        shown += os.read(ours, 1 << 16)
    live.signal(signal.SIGINT)
    assert live.wait() == 0
    os.close(ours)


def test_with_no_agent_it_says_what_to_do(lab):
    command = lab.finish("status", "--topology", lab.topology(2))
    assert command.wait() == 1
    assert command.stdout.startswith("2 unreachable") and "--metrics-host" in command.stderr


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        (b"<html>hello</html>", "something else answers"),
        (b"\xff\xfe", "something else answers"),
        (b'sccd_info{node="0",run="test"} 1\n', "something else answers"),
        (b'sccd_info{node="0",run="yesterday"} 1\n', "node 0 of the run yesterday has this port"),
    ],
)
def test_another_program_on_the_port_is_not_taken_for_the_agent(lab, page, expected):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(page)

    topology = lab.topology(2)
    port = nodes_of(topology)[0]["metrics_port"]
    with http.server.HTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        found = ask_fleet(load_topology(topology), 60)[0]
    assert found.state == "unreachable" and expected in found.error


def test_scores_and_warnings_follow_the_data(lab):
    topology = site(lab, rare, positive=["broken"])
    agent = lab.agents(topology, "--watch", "--watch-interval", 0.1)[0]
    agent.wait_for_log("watching for changes")
    for index in range(3):
        wait_for_metric(topology, index, "sccd_warnings{code=misses_rare_class}")
    result, metrics = lab.result("hall"), metrics_of(topology, 0)
    assert metrics["sccd_lambda"] == result["lambda"]
    for scores in result["scores"].values():
        for score in scores.values():
            del score["confusion"]
    shown = json.loads(invoke("status", "--topology", topology, "--json", "--timeout", 60).stdout)[
        "nodes"
    ][0]
    assert shown["scores"] == result["scores"] and "misses_rare_class" in shown["warnings"]
    table = invoke("status", "--topology", topology, "--timeout", 60).stdout
    assert re.search(r"Held out: accuracy \S+ \(baseline \S+\), recall ", table)
    assert table.count("misses_rare_class") == 1 and "Joining: " in table

    def refit(rows, labels, expected):
        write_table(lab.folder / "hall.csv", rows, labels)
        lab.wait_for_models(
            ["hall"], lambda results: results[0]["scores"]["network"]["shared"]["rows"] == expected
        )
        return agent.stderr.count("of the rare class")

    rows, labels = tables(rare)[0]
    assert refit(rows[:150], labels[:150], 550) == 1  # Still true, and so not new.
    assert refit(rows, ["broken"] * len(rows), 600) == 1
    wait_for(lambda: "sccd_warnings{code=misses_rare_class}" not in metrics_of(topology, 0))
    assert refit(rows[:150], labels[:150], 550) == 2
