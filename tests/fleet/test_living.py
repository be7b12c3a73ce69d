"""What users see of a fleet that sleeps, lags and flaps."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from living import hosts_and_sleepers, wait
from networks import sensor_rows

from sccd_edge.agent.metrics import Exposition
from sccd_edge.errors import InputError
from sccd_edge.fleet import status
from sccd_edge.fleet.summary import summarise
from sccd_edge.fleet.verdict.contributors import leftovers
from sccd_edge.node.snapshot import LinkSnapshot, SleeperSnapshot
from sccd_edge.results import write_result
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import load_topology
from tests.fleet.fitted import fitted, numbers
from tests.fleet.test_init import in_a_folder, init, table  # noqa: F401
from tests.fleet.test_report import invoke


@cache
def after_one_visit_each():
    """Hosts 0 to 2 and sleepers 3 and 4: all their results, a snapshot, and each one's rows."""
    topology = hosts_and_sleepers(ProblemSpec("logistic"), sleepers=2)
    simulation = Simulation(topology, rows := sensor_rows(topology)).switch_all_on()
    visits = []
    for sleeper in "34":
        wait(simulation, 600)
        visits.append(simulation.visit(sleeper))
    wait(simulation)
    results = [simulation.nodes[host].result() for host in "012"] + visits
    return results, simulation.nodes["0"].snapshot(), [len(own.labels) for own in rows]


def flat(text):
    return " ".join(text.split())


def report_of(results):
    Path("results").mkdir()
    for result in results:
        write_result(Path("results"), result)
    assert invoke("report", "results").exit_code == 0
    return Path("report.html").read_text()


def test_a_provisional_model_is_usable_and_says_why_it_is_not_final():
    results, _, rows = after_one_visit_each()
    for text in (flat(summarise(results)), flat(summarise(results[:1])), report_of(results)):
        assert "usable, but not final until node" in text and "sleeps; summary 10 min old" in text
        assert not any(
            words in text for words in ("split into", "stopped before", "lacks the rows")
        )
    assert f"3 {rows[3]} rows sleeps" in flat(summarise(results))


def test_a_visit_has_a_short_summary():
    results, _, rows = after_one_visit_each()
    lines = summarise(results[-1:]).splitlines()
    assert len(lines) <= 5 and flat(lines[1]) == f"Data {rows[4]} rows"
    assert flat(lines[2]) == f"Model of {sum(rows)} rows on 5 nodes; this one is among them"
    early = results[-1] | {"coef": None, "contributors": [], "contributions": [], "notes": []}
    assert flat(summarise([early])).endswith("Model none yet")


@pytest.mark.parametrize("rows", [200, None])
def test_a_leftover_agent_stands_out(rows):
    results = fitted(numbers)
    assert "Devices" not in summarise(results)
    ups = {"hall": 1, "attic": 0, "<shed>": 3 * 86_400}
    listed = [{"node": node, "rows": rows, "up_s": up_s} for node, up_s in ups.items()]
    results = [result | {"contributions": listed} for result in results]
    line = "may be left from an earlier run: up 3 d, and the rest 1 s"
    assert f"Devices <shed>{' 200 rows' * bool(rows)} up 3 d hall" in flat(summarise(results))
    assert f"node <shed> {line}" in summarise(results)
    assert f"node &lt;shed&gt; {line}" in (page := report_of(results)) and "<shed>" not in page


@pytest.mark.parametrize(
    ("ups", "expected"),
    [([60, 40, 20, 0], ""), ([9e5, 9e5, 3], ""), ([0, 9e5, 2, 900], "bd"), ([7], "")],
)
def test_a_slow_start_or_a_newcomer_makes_no_leftover(ups, expected):
    assert leftovers(dict(zip("abcd", ups, strict=False))) == list(expected)


@pytest.fixture
def served(lab, monkeypatch):
    """A topology file, and the snapshots that its agents serve. Only hall and attic stay on."""
    path = lab.topology(["hall", "attic", "shed", "pond"])
    document = json.loads(path.read_text())
    for node in document["nodes"][2:]:
        node["sleepy"] = True
    document["edges"] = [{"source": "hall", "target": node} for node in ("attic", "shed", "pond")]
    path.write_text(json.dumps(document))
    names, snapshots = {node["metrics_port"]: node["id"] for node in document["nodes"][:2]}, {}

    def fetch(host, port, timeout_s):
        assert port in names, "a sleeper was asked"
        if names[port] not in snapshots:
            raise ConnectionRefusedError(111, "Connection refused")
        info = {"node": names[port], "run": document["name"]}
        return Exposition(snapshots[names[port]], info).render().decode()

    monkeypatch.setattr(status, "_fetch", fetch)
    monkeypatch.setenv("COLUMNS", "80")
    return path, snapshots


def test_status_is_the_fleets_one_view(served):
    path, snapshots = served
    warning = {"code": "outlier", "node": "attic", "column": "t", "message": "odd"}
    both = replace(after_one_visit_each()[1], up_s=9_000, model_age_s=30, warnings=(warning,))
    snapshots["hall"] = replace(
        both,
        rows=1_200,
        links=(LinkSnapshot("attic", "up", 0.1, 5, flaps=4, is_avoided=True),),
        sleepers=(SleeperSnapshot("shed", 600, False, 75),),
    )
    snapshots["attic"] = replace(
        both, links=(), has_lagged=True, sleepers=(SleeperSnapshot("shed", 7_000, True),)
    )
    shown = invoke("status", "--topology", path)
    assert shown.exit_code == 0 and max(map(len, shown.stdout.splitlines())) <= 80
    heading, _, hall, _, shed, pond, *below = map(flat, shown.stdout.splitlines())
    assert (heading, shed, pond) == (
        "2 provisional, 2 asleep",
        "shed asleep 75 10 min",
        "pond asleep -",
    )
    assert "1,200 2 h 30 s" in hall
    assert below == [
        "Link: attic to hall has flapped 4 times, and is avoided",
        "Lagged: the others had to fit without node attic first",
        "Asleep: the model has no summary of node pond",
        "Asleep: a final model needs another visit from node shed",
        "Warning: outlier on node attic; the message is in the log of node hall",
    ]
    nodes = json.loads(invoke("status", "--topology", path, "--json").stdout)["nodes"]
    assert nodes[2]["summary"] == {"age_s": 600, "current": False, "rows": 75}


def test_a_sleeper_is_neither_unreachable_nor_an_answer(served):
    shown = invoke("status", "--topology", served[0])
    assert shown.exit_code == 1 and shown.stdout.startswith("2 unreachable, 2 asleep")


@pytest.mark.parametrize("graph", [(), ("--graph", "path"), ("--graph", "star")])
def test_init_needs_no_sleeper_to_relay(graph):
    table("t.csv")
    devices = ("--devices", "shed=s.local,hall=h.local,pond=p.local,attic=a.local")
    topology, said = init("t.csv", *devices, "--sleepy", "shed,pond", *graph)
    assert set(topology.neighbours["hall"]) == {"attic", "shed", "pond"}
    assert set(topology.neighbours["shed"]) == {"hall", "attic"}
    assert (said.count("0.0.0.0 --watch"), said.count("0.0.0.0 --once")) == (2, 2)
    checked = flat(invoke("topology", "check", "site.json").stdout)
    assert "Sleepers shed visits hall or attic, pond visits hall or attic" in checked
    assert "failure links hall to attic" in checked  # The sleepers are no way round it.


def test_one_device_must_stay_on():
    table("t.csv")
    said = init("t.csv", "--devices", 2, "--sleepy", 1)[1]
    assert load_topology(Path("site.json")).sleepers == {"1"} and "site.json --once" in said
    for listed, complaint in (("0,1", "must stay on"), ("2", "no device")):
        with pytest.raises(InputError, match=complaint):
            init("t.csv", "--devices", 2, "--sleepy", listed)
