import json
from xml.etree import ElementTree

import networkx as nx
import pytest
from typer.testing import CliRunner

from sccd_edge.cli.topology import app
from sccd_edge.data.loading import load_all_rows
from sccd_edge.errors import InputError
from sccd_edge.topology.generators import KINDS, generate_edges
from sccd_edge.topology.reader import load_topology, parse_topology


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def is_connected(nodes, edges):
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(edge[:2] for edge in edges)
    return len(graph) == nodes and nx.is_connected(graph)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nodes", [1, 2, 3, 7, 30])
def test_graphs_are_simple_and_connected(kind, nodes):
    edges = generate_edges(kind, nodes)
    assert is_connected(nodes, edges)
    assert list(edges) == sorted(set(edges))
    assert all(low < high for low, high, _ in edges)


@pytest.mark.parametrize(
    ("kind", "count"), [("ring", 9), ("grid", 12), ("complete", 36), ("path", 8), ("star", 8)]
)
def test_edge_counts(kind, count):
    assert len(generate_edges(kind, 9)) == count


@pytest.mark.parametrize(("kind", "option"), [("erdos-renyi", "p"), ("geometric", "radius")])
def test_random_graphs_are_seeded_and_repaired_with_the_fewest_links(kind, option):
    assert generate_edges(kind, 20, 1) == generate_edges(kind, 20, 1) != generate_edges(kind, 20, 2)
    assert is_connected(40, generate_edges(kind, 40, **{option: 0.02}))
    assert len(generate_edges(kind, 40, **{option: 0.0})) == 39


def test_generate_prints_a_runnable_file():
    document = json.loads(run("generate", "ring", "--nodes", 3, "--workload", "l1").stdout)
    topology = parse_topology(document)
    assert (topology.problem.penalty, topology.problem.box) == ("l1", 1.0)
    assert [rows.design.shape for rows in load_all_rows(topology)] == [(20, 100)] * 3


def test_generate_from_data_and_check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text("y,a,b\n1,2,3\n4,5,6\n7,,9\n1,1,1\n")
    options = ["--data", "d.csv", "--label", "1", "--loss", "squared"]
    run("generate", "path", "-n", 3, *options, "--out", "site/t.json")
    assert load_topology(tmp_path / "site/t.json").problem.data.samefile("d.csv")
    result = run("check", "site/t.json")
    report = " ".join(result.stdout.split())
    assert "3 nodes, 2 edges Degrees 1 to 2, mean 1.3 Diameter 2" in report
    assert "failure nodes 1; links 0 to 1, 1 to 2" in report
    assert "3 rows of 2 features on 3 nodes, 1 dropped" in report
    assert "1 in a" in result.output
    with pytest.raises(InputError, match="is the data file"):
        run("generate", "path", "-n", 3, *options, "--out", "d.csv")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["rnig"], 'Did you mean "ring"'),
        (["--nodes", 0], "--nodes"),
        (["--p", 2], "--p: .* at most 1"),
        (["ring", "--radius", 1], "only geometric"),
        (["--label", "y"], "--data"),
        (["--data", "absent.csv"], "cannot read the data file"),
        (["--base-port", 65_535], "--base-port"),
    ],
)
def test_bad_options(arguments, expected):
    with pytest.raises(InputError, match=expected):
        run("generate", *arguments)


def test_a_file_in_the_way_is_kept(tmp_path):
    out = tmp_path / "t.json"
    out.write_text("my notes")
    assert "t.json.1.bak" in run("generate", "ring", "--out", out).output
    ring = out.read_text()
    assert "bak" not in run("generate", "ring", "--out", out).output
    run("generate", "star", "--out", out)
    assert [path.read_text() for path in sorted(tmp_path.glob("*.bak"))] == ["my notes", ring]


def test_check_draws_the_graph_and_marks_its_weak_points(tmp_path):
    names = ["a<b>&", "hall", "attic", "shed"]
    (tmp_path / "links.csv").write_text("a<b>&,hall\nhall,attic\nattic,a<b>&\nattic,shed\n")
    run("import", tmp_path / "links.csv", "--out", tmp_path / "t.json")
    run("check", tmp_path / "t.json", "--draw", tmp_path / "t.svg")
    picture = ElementTree.parse(tmp_path / "t.svg")
    parts = [(part.get("class", ""), part.findtext("{*}title")) for part in picture.iter()]
    assert [title.split(":")[0] for style, title in parts if "node" in style] == names
    assert sum("link" in style for style, _ in parts) == 4
    flagged = {title.split(":")[0] for style, title in parts if "flagged" in style}
    assert flagged == {"attic", "attic and shed"}
    with pytest.raises(InputError, match=r"ending in \.svg"):
        run("check", tmp_path / "t.json", "--draw", tmp_path / "t.json")


def two_sites(folder, *contents):
    document = json.loads(run("generate", "path", "-n", 2).stdout)
    document["problem"] = {"label": "y"}
    for node, content in zip(document["nodes"], contents, strict=True):
        node["data"] = f"{node['id']}.csv"
        if content:
            (folder / node["data"]).write_text(content)
    (folder / "t.json").write_text(json.dumps(document))
    return folder / "t.json"


def test_check_allows_files_that_live_elsewhere(tmp_path):
    result = run("check", two_sites(tmp_path, "a,y\n1,0\n", None))
    assert "1 row of 1 feature on 1 node" in result.stdout
    assert f"not checked: {tmp_path / '1.csv'}" in result.output


@pytest.mark.parametrize(
    ("second", "expected"),
    [("b,y\n1,0\n", "node 1 has the features b, but node 0 has a"), ("a,y\n1,2\n", "two labels")],
)
def test_check_compares_the_files(tmp_path, second, expected):
    with pytest.raises(InputError, match=expected):
        run("check", two_sites(tmp_path, "a,y\n1,0\n2,1\n", second))
