"""Real agents that sleep, join, leave and die."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from processes import nodes_of, optimum_of, relative_error, wait_for_metric, wait_for_rounds

from sccd_edge.results import result_path
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.reader import load_topology

CASES = Path(__file__).parents[3] / "shared" / "cases"
WATCH = ("--watch", "--watch-interval", 0.05)
RIDGE = {"loss": "squared", "label": "y"}


def write_files(lab, count):
    rng, files = np.random.default_rng(0), [lab.folder / f"{node}.csv" for node in range(count)]
    for node, path in enumerate(files):
        rows = rng.normal(size=(40, 2)) * [1, 50] + [node, 1000]
        table = np.c_[rows, rows @ [2, -0.1] + rng.normal(size=40)]
        np.savetxt(path, table, delimiter=",", header="a,b,y", comments="")
    return files


def with_sleepers(topology, hosts):
    document = json.loads(topology.read_text())
    ids = [node["id"] for node in document["nodes"]]
    links = [(k, k + 1) for k in range(hosts - 1)] + [
        (k, k % hosts) for k in range(hosts, len(ids))
    ]
    document["edges"] = [{"source": ids[one], "target": ids[other]} for one, other in links]
    for node in document["nodes"][hosts:]:
        node["sleepy"] = True
    topology.write_text(json.dumps(document))
    return ids[:hosts], ids[hosts:]


def wait_for_fit(lab, nodes, contributors, optimum=None):
    def is_right(result):
        is_over = result["status"] == "converged" and result["contributors"] == contributors
        return is_over and (optimum is None or relative_error(result, optimum) < 1e-6)

    lab.wait_for_models(nodes, lambda each: all(map(is_right, each)), f"a model of {contributors}")


def visit(lab, topology, sleeper):
    agent = lab.agent(topology, sleeper, "--once")
    assert agent.wait() == 0, agent.stderr
    return lab.result(sleeper)


def test_sleepers_get_the_pooled_model_in_two_visits_though_their_hosts_restart(lab):
    topology = lab.topology(4, problem=RIDGE, data=write_files(lab, 4), name="auto")
    hosts, sleepers = with_sleepers(topology, 2)
    assert lab.finish("keygen", "--topology", topology).wait() == 0
    agents = [lab.agent(topology, host, *WATCH) for host in hosts]
    wait_for_fit(lab, hosts, hosts)
    for sleeper in sleepers:
        visit(lab, topology, sleeper)
    for host, agent in zip(hosts, agents, strict=True):
        agent.signal(signal.SIGKILL)
        agent.wait()
        result_path(lab.out, host).unlink()
        lab.agent(topology, host, *WATCH)
    wait_for_fit(lab, hosts, hosts + sleepers, optimum := optimum_of(topology))
    result = visit(lab, topology, sleepers[0])
    assert (result["status"], result["missing"]) == ("converged", [])
    assert relative_error(result, optimum) < 1e-6
    assert 2 * result["messages_sent"] <= 20


@pytest.mark.parametrize(
    ("node", "flags", "advice"),
    [(0, (), "add --watch"), (0, ("--once",), '"sleepy": true'), (1, (), "run it with --once")],
)
def test_the_wrong_mode_is_refused(lab, node, flags, advice):
    with_sleepers(topology := lab.topology(2), 1)
    agent = lab.agent(topology, node, *flags)
    assert (agent.wait(), advice in agent.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(not CASES.is_dir(), reason="the public data are absent")
@pytest.mark.parametrize(
    ("case", "visits"),
    [("beijing-ridge", 2), ("beijing-lasso", 2), ("heart", 10), ("occupancy", 10)],
)
def test_three_hosts_and_six_sleepers_on_public_data(lab, case, visits):
    document = json.loads(lab.copy(CASES / f"{case}.json", name="auto").read_text())
    if case == "heart":  # Four hospitals' files, as nine devices' rows.
        lines = [
            line for n in document["nodes"] for line in Path(n["data"]).read_text().splitlines()
        ]
        document["problem"]["data"] = str(pooled := lab.folder / "heart.csv")
        pooled.write_text("\n".join(lines) + "\n")
        document["nodes"] = [
            {"id": k, "host": "127.0.0.1", "port": lab.free_port()} for k in range(9)
        ]
    document["nodes"] = document["nodes"][:9]
    hosts, sleepers = with_sleepers(topology := lab.write(document), 3)
    for host in hosts:
        lab.agent(topology, host, *WATCH)
    wait_for_fit(lab, hosts, hosts)
    optimum = optimum_of(topology)
    for turn in range(1, visits + 1):
        results = [visit(lab, topology, sleeper) for sleeper in sleepers]
        worst = max(relative_error(result, optimum) for result in results)
        print(f">> {case}, visit {turn}: {worst:.1e}", {result["status"] for result in results})
        if worst < 1e-6 and all(result["status"] == "converged" for result in results):
            return
    pytest.fail("the sleepers have not reached the pooled model")


@pytest.mark.parametrize("count", [3, pytest.param(6, marks=pytest.mark.slow)])
def test_a_device_joins_and_another_is_removed_with_no_restart(lab, count):
    old, new = list(range(count)), count
    ring = [(k, (k + 1) % count) for k in old]
    links, files = [*ring, (new, 0), (new, 2)], write_files(lab, count + 1)
    grown = lab.topology(count + 1, links, RIDGE, data=files, name="auto", peer_timeout_s=4)
    assert lab.finish("keygen", "--topology", grown).wait() == 0

    def without(gone):
        document = json.loads(grown.read_text())
        document["nodes"] = [node for node in document["nodes"] if node["id"] != gone]
        document["edges"] = [edge for edge in document["edges"] if gone not in edge.values()]
        return json.dumps(document)

    copies = [lab.folder / f"copy-{node}.json" for node in range(count + 1)]
    for copy in copies:
        copy.write_text(without(new))
    agents = [lab.agent(copies[node], node, *WATCH) for node in old]
    wait_for_fit(lab, old, old, optimum_of(grown, old))

    copies[0].write_text("{ half a file")
    agents[0].wait_for_log("the old one stays in force")
    for node in (0, new):
        copies[node].write_text(grown.read_text())
    agents.append(lab.agent(copies[new], new, *WATCH))
    wait_for_fit(lab, [0, new], [*old, new], optimum_of(grown))
    wait_for_fit(lab, [1], [*old, str(new)], optimum_of(grown))  # Its file is still the old one.

    rest = [node for node in (*old, new) if node != 1]
    for node in rest:
        copies[node].write_text(without(1))
    wait_for_fit(lab, rest, rest, optimum_of(grown, rest))
    with files[1].open("a") as file:  # It still runs, and tries to bring new rows.
        file.write("1,2,3\n")
    wait_for_metric(grown, 0, "sccd_rejected_messages_total{reason=unlisted_key}")
    assert lab.result(0)["contributors"] == rest
    assert [agent.process.poll() for agent in agents] == [None] * (count + 1)
    copies[1].write_text(without(1))
    agents[1].wait_for_log("no longer lists this node")
    assert agents[1].wait() == 0


@pytest.mark.slow
def test_half_of_thirty_die_at_once_with_the_root(lab):
    source = Path(__file__).parents[2] / "topologies/er30.json"
    waits = {"peer_timeout_s": 8, "rejoin_timeout_s": 1, "round_interval_s": 0.3}
    topology = lab.copy(source, name="newton", tolerance=1e-8, **waits)
    agents, everyone = lab.agents(topology, *WATCH), [node["id"] for node in nodes_of(topology)]
    root = int(Graph.of(load_topology(topology)).root)
    dead = everyone[root % 2 :: 2]
    wait_for_rounds(topology, root, 3)
    for node in dead:
        agents[node].signal(signal.SIGKILL)
    alive = [node for node in everyone if node not in dead]
    wait_for_fit(lab, alive, alive, optimum_of(topology, alive))
    for node in dead:
        lab.agent(topology, node, *WATCH)
    wait_for_fit(lab, everyone, everyone, optimum_of(topology))
