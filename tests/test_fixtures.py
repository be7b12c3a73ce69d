"""Files that earlier releases wrote must go on opening."""

import dataclasses
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from networks import assert_pooled_answer
from processes import optimum_of, relative_error

from sccd_edge.agent.metrics import Exposition
from sccd_edge.cli.app import build_app
from sccd_edge.data.loading import load_all_rows
from sccd_edge.fleet.summary import summarise
from sccd_edge.keys import KEY_VERSION, load_keyring
from sccd_edge.node.checkpoint import CHECKPOINT_VERSION
from sccd_edge.node.node import Node
from sccd_edge.results import RESULT_VERSION, read_result
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology import schema
from sccd_edge.topology.model import Edge, NodeSpec, ProblemSpec, Topology
from sccd_edge.topology.reader import load_topology

FIXTURES = Path(__file__).parent / "fixtures"
V1 = FIXTURES / "v1"
KEY = "test-only-node-0.key"


@pytest.mark.parametrize(
    ("name", "newest"),
    [
        ("topology.json", schema.VERSION),
        ("node-0.json", RESULT_VERSION),
        ("node-0.checkpoint", CHECKPOINT_VERSION),
        (KEY, KEY_VERSION),
    ],
)
def test_every_format_version_has_a_fixture(name, newest):
    assert all((FIXTURES / f"v{version}" / name).is_file() for version in range(1, newest + 1))


def test_a_version_1_topology_opens_whole():
    nodes = tuple(NodeSpec(node, "127.0.0.1", 15710 + node, 19710 + node) for node in (0, 1))
    problem = ProblemSpec("logistic", "l2", 0.5, label="open", data=V1 / "rows.csv")
    path = V1 / "topology.json"
    assert load_topology(path) == Topology("fixture", nodes, (Edge(0, 1),), problem, path=path)


def test_a_version_1_key_opens_and_belongs_to_its_topology(tmp_path):
    key = Path(shutil.copy(V1 / KEY, tmp_path))
    key.chmod(0o600)  # Git does not keep the mode.
    path = V1 / "topology-keyed.json"
    listed = [node["public_key"] for node in json.loads(path.read_text())["nodes"]]
    keyring = load_keyring(load_topology(path), "0", key)
    assert dataclasses.astuple(keyring.own) == (
        listed[0],
        json.loads(key.read_text())["secret_key"],
    )
    assert keyring.peers == {"1": listed[1]}


def test_a_version_1_result_opens_whole():
    result = read_result(V1 / "node-0.json")
    assert result == json.loads((V1 / "node-0.json").read_text())
    assert relative_error(result, optimum_of(V1 / "topology.json")) < 1e-4
    summary = " ".join(summarise([result]).split())
    assert "converged (node 0, sccd-exact) Data 12 rows Model heat 0.4935681" in summary


def test_a_version_1_checkpoint_opens_whole():
    topology = load_topology(V1 / "topology.json")
    node = Node(topology, "0", load_all_rows(topology)[0], random.Random(0))
    assert node.resume((V1 / "node-0.checkpoint").read_bytes()) == 3
    progress = node.progress
    assert (progress.updates, progress.vectors_received) == (6, 8)
    in_file_order = [*node.problem.rows.order, -1]
    x, gradient = progress.x[in_file_order], progress.gradient[in_file_order]
    np.testing.assert_allclose(x, [0.46433731, -0.080034722, -5.2714403], rtol=1e-6)
    np.testing.assert_allclose(gradient, [12.136805, 41.302451, 0.6350494], rtol=1e-6)


def test_a_run_resumes_from_a_version_1_checkpoint():
    topology = load_topology(V1 / "topology.json")
    rows, rounds = load_all_rows(topology), []
    simulation = Simulation(topology, rows)
    simulation.observers.append(lambda node: rounds.append((node.id, node.progress.rounds)))
    simulation.switch_on("0", (V1 / "node-0.checkpoint").read_bytes())
    simulation.switch_on("1")
    results = simulation.run(until=1e6)
    assert_pooled_answer(results, topology, rows)
    assert min(count for node, count in rounds if node == "0") == 4
    assert read_result(V1 / "node-0.json").keys() <= results[0].keys()


def test_a_run_of_named_nodes_resumes_and_gives_the_version_1_model():
    topology = load_topology(V1 / "topology-named.json")
    simulation = Simulation(topology, load_all_rows(topology))
    simulation.switch_on("porch", (V1 / "node-porch.checkpoint").read_bytes())
    simulation.switch_on("7")
    simulation.switch_on("attic")
    result, saved = simulation.run(until=1e6)[0], read_result(V1 / "node-porch.json")
    for key in ("node", "status", "features", "classes", "contributors", "table"):
        assert result[key] == saved[key]
    np.testing.assert_allclose(
        np.diff(result["coef"], axis=0), np.diff(saved["coef"], axis=0), rtol=1e-4
    )


def assert_alike(found, saved):
    if isinstance(saved, dict):
        for key in saved.keys() - {"names"}:
            assert_alike(found[key], saved[key])
    elif isinstance(saved, list):
        for pair in zip(found, saved, strict=True):
            assert_alike(*pair)
    else:
        assert found == (pytest.approx(saved, rel=1e-4) if isinstance(saved, float) else saved)


def test_a_program_written_for_version_1_finds_what_it_did(lab):
    ports = [str(lab.free_port()) for _ in range(2)]
    command = [sys.executable, V1 / "api_program.py", lab.out, *ports]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    saved = json.loads((V1 / "api_program.json").read_text())
    assert set(saved["names"]) <= set(found["names"])
    assert_alike(found, saved)


def test_every_series_of_version_1_is_still_served():
    topology = load_topology(V1 / "topology.json")
    simulation = Simulation(topology, load_all_rows(topology), watch=True).switch_all_on()
    simulation.run(until=50)
    info, served = {"node": "0", "run": "fixture", "algorithm": "sccd-exact"}, set()
    for unit in ("seconds", "joules"):
        snapshot = dataclasses.replace(simulation.nodes["0"].snapshot(), cost_unit=unit)
        lines = Exposition(snapshot, info).render().decode().splitlines()
        served |= {line.rpartition(" ")[0] for line in lines}
    assert set((V1 / "metrics.txt").read_text().splitlines()) <= served


@pytest.mark.parametrize("line", (V1 / "commands.txt").read_text().splitlines())
def test_every_command_of_version_1_keeps_its_flags(line):
    words, _, flags = line.partition(":")
    command = typer.main.get_command(build_app(None))
    for word in words.split():
        command = command.commands[word]
    assert set(flags.split()) <= {flag for option in command.params for flag in option.opts}
