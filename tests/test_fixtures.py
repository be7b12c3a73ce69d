"""Files that earlier releases wrote must go on opening."""

import dataclasses
import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from networks import assert_pooled_answer
from processes import optimum_of, relative_error

from sccd_edge.data.loading import load_all_rows
from sccd_edge.fleet.summary import summarise
from sccd_edge.keys import KEY_VERSION, load_keyring
from sccd_edge.protocol.checkpoint import CHECKPOINT_VERSION
from sccd_edge.protocol.node import Node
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
    keyring = load_keyring(load_topology(path), 0, key)
    assert dataclasses.astuple(keyring.own) == (
        listed[0],
        json.loads(key.read_text())["secret_key"],
    )
    assert keyring.peers == {1: listed[1]}


def test_a_version_1_result_opens_whole():
    result = read_result(V1 / "node-0.json")
    assert result == json.loads((V1 / "node-0.json").read_text())
    assert relative_error(result, optimum_of(V1 / "topology.json")) < 1e-4
    summary = " ".join(summarise([result]).split())
    assert "converged (node 0, sccd-exact) Data 12 rows Model heat 0.4935681" in summary


def test_a_version_1_checkpoint_opens_whole():
    topology = load_topology(V1 / "topology.json")
    node = Node(topology, 0, load_all_rows(topology)[0], random.Random(0))
    assert node.resume((V1 / "node-0.checkpoint").read_bytes()) == 3
    progress = node.progress
    assert (progress.updates, progress.vectors_received) == (6, 8)
    in_file_order = [*node.problem.rows.order, -1]
    x, pull = progress.x[in_file_order], progress.pull[in_file_order]
    np.testing.assert_allclose(x, [0.46433731, -0.080034722, -5.2714403], rtol=1e-6)
    np.testing.assert_allclose(pull, [12.136805, 41.302451, 0.6350494], rtol=1e-6)


def test_a_run_resumes_from_a_version_1_checkpoint():
    topology = load_topology(V1 / "topology.json")
    rows, rounds = load_all_rows(topology), []
    simulation = Simulation(topology, rows)
    simulation.observers.append(lambda node: rounds.append((node.index, node.progress.rounds)))
    simulation.switch_on(0, (V1 / "node-0.checkpoint").read_bytes())
    simulation.switch_on(1)
    results = simulation.run(until=1e6)
    assert_pooled_answer(results, topology, rows)
    assert min(count for index, count in rounds if index == 0) == 4
    assert read_result(V1 / "node-0.json").keys() <= results[0].keys()
