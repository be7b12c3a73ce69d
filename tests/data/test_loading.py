from pathlib import Path

import numpy as np
import pytest

from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.data.workloads import true_weights
from sccd_edge.errors import InputError
from sccd_edge.topology.reader import load_topology, parse_topology, with_overrides

CASES = Path(__file__).parents[3] / "shared" / "cases"


def chain(count, problem, files=()):
    nodes = [{"id": node, "host": "127.0.0.1", "port": 5000 + node} for node in range(count)]
    for node, file in zip(nodes, files, strict=False):
        node["data"] = str(file)
    edges = [{"source": node - 1, "target": node} for node in range(1, count)]
    return parse_topology({"nodes": nodes, "edges": edges, "problem": problem})


def pooled(topology):
    shares = load_all_rows(topology)
    return np.vstack([rows.design for rows in shares]), np.hstack([rows.labels for rows in shares])


def first_column(shares):
    return [rows.design[:, 0].tolist() for rows in shares]


@pytest.fixture
def common(tmp_path):
    path = tmp_path / "common.csv"
    path.write_text("a,y\n0,off\n1,off\n?,on\n2,off\n3,off\n4,on\n5,on\n6,on\n")
    return str(path)


def test_contiguous_shares_have_their_own_classes(common):
    shares = load_all_rows(chain(3, {"data": common}))
    assert first_column(shares) == [[0, 1, 2], [3, 4], [5, 6]]
    assert [rows.classes for rows in shares] == [("off",), ("off", "on"), ("on",)]
    assert [rows.labels.tolist() for rows in shares] == [[0, 0, 0], [0, 1], [0, 0]]
    assert [rows.dropped for rows in shares] == [1, 0, 0]


def test_positive_gives_every_share_both_classes(common):
    last = load_rows(chain(3, {"data": common, "positive": ["on"]}), 2)
    assert (last.classes, last.labels.tolist()) == (("0", "1"), [1, 1])


def test_every_device_shuffles_alike_whatever_the_seed(common):
    topology = chain(3, {"data": common, "split": "shuffle"})
    reseeded = with_overrides(topology, None, None, 9)
    one_by_one = [load_rows(reseeded, index) for index in range(3)]
    assert first_column(load_all_rows(topology)) == first_column(one_by_one)
    assert first_column(one_by_one) == [[6, 2, 1], [3, 0], [5, 4]]


def test_precedence(common, tmp_path):
    own, override = tmp_path / "own.csv", tmp_path / "override.csv"
    own.write_text("a,y\n10,on\n")
    override.write_text("a,y\n20,on\n")
    topology = chain(2, {"data": common, "synthetic": {}}, [own])
    assert first_column(load_all_rows(topology)) == [[10], list(range(7))]
    assert first_column(load_rows(topology, index, override) for index in (0, 1)) == [[20], [20]]


def test_too_little_data(common):
    with pytest.raises(InputError, match="node 1 has no data"):
        load_rows(chain(2, {}), 1)
    with pytest.raises(InputError, match="7 usable rows cannot be split among 8 nodes"):
        load_rows(chain(8, {"data": common}), 0)


def test_l2_workload():
    topology = chain(30, {"synthetic": {}, "intercept": False})
    design, labels = pooled(topology)
    truth = true_weights(topology.problem.synthetic)
    assert design.shape == (600, 100)
    assert set(np.count_nonzero(design, axis=1)) == {np.count_nonzero(truth)} == {50}
    assert design[design != 0].std() == pytest.approx(5, rel=0.02)
    assert np.mean(labels == (design @ truth > 0)) > 0.99


def test_l1_workload_as_regression():
    topology = chain(30, {"synthetic": {"workload": "l1"}, "loss": "squared"})
    design, targets = pooled(topology)
    truth = true_weights(topology.problem.synthetic)
    assert set(design[:, -1]) == {1}
    assert set(np.count_nonzero(design[:, :-1], axis=1)) == {np.count_nonzero(truth)} == {10}
    assert np.abs(design).max() <= 1 and np.abs(truth).max() <= 1
    assert np.std(targets - design[:, :-1] @ truth) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("nodes", [1, 10, 60, 100])
def test_the_same_rows_whatever_the_network_size(nodes):
    design, labels = pooled(chain(30, {"synthetic": {}}))
    resplit = pooled(chain(nodes, {"synthetic": {"rows": 600 // nodes}}))
    assert np.array_equal(design, resplit[0]) and np.array_equal(labels, resplit[1])


def test_the_seed_changes_the_workload():
    one, other = (load_rows(chain(1, {"synthetic": {"seed": seed}}), 0) for seed in (0, 1))
    assert not np.array_equal(one.design, other.design)


@pytest.mark.skipif(not CASES.exists(), reason="the public data sets are not here")
@pytest.mark.parametrize(("case", "shape"), [("occupancy", (8143, 6)), ("heart", (852, 9))])
def test_public_cases(case, shape):
    assert pooled(load_topology(CASES / f"{case}.json"))[0].shape == shape
