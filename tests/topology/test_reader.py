import copy
import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_NODES
from sccd_edge.topology import schema
from sccd_edge.topology.model import AlgorithmSpec, Edge, NodeSpec, ProblemSpec, SyntheticSpec
from sccd_edge.topology.reader import find_node, load_topology, parse_topology, with_overrides
from sccd_edge.topology.writer import save_topology, with_public_keys

ROOT = Path(__file__).parents[2]
VALID = {
    "version": 1,
    "name": "three",
    "problem": {"lambda": 2, "label": "y", "features": ["a", 2], "synthetic": {"seed": 3}},
    "algorithm": {"max_rounds": 1e3},
    "nodes": [
        {"id": 1, "host": "127.0.0.1", "port": 5001, "metrics_port": 6001},
        {"id": "küche", "host": "[::1]", "port": 5002, "data": "rows/b.csv"},
        {"id": 0, "host": "localhost", "port": 5003},
    ],
    "edges": [{"source": 0, "target": "küche", "cost": 3}, {"source": "küche", "target": 1}],
}


def changed(trail, value):
    document = target = copy.deepcopy(VALID)
    *steps, last = (int(step) if step.isdigit() else step for step in trail.split("."))
    for step in steps:
        target = target[step]
    target[last] = value
    return document


def test_values_arrive_in_the_programs_own_types():
    topology = parse_topology(VALID, Path("site/t.json"))
    assert topology.edges == (Edge(0, 1, 1.0), Edge(1, 2, 3.0))
    assert topology.nodes[1] == NodeSpec("küche", "::1", 5002, None, Path("site/rows/b.csv"))
    assert topology.problem == ProblemSpec(
        weight=2.0, label="y", features=("a", 2), synthetic=SyntheticSpec(seed=3)
    )
    assert repr((topology.problem.weight, topology.algorithm.max_rounds)) == "(2.0, 1000)"


@pytest.mark.parametrize(
    "record", [schema.NODE, schema.PROBLEM, schema.ALGORITHM, schema.SYNTHETIC, schema.PIVOT]
)
def test_every_setting_is_a_key(record):
    fields = {field.name for field in dataclasses.fields(record.build)}
    assert {key.attribute for key in record.keys} == fields


@pytest.mark.parametrize(
    ("problem", "folds"),
    [
        ({"expand": ["pairs"]}, 0),
        ({"lambda": "auto", "penalty": "none"}, 0),
        ({"lambda": "auto"}, 5),
        ({"expand": "auto"}, 5),
        ({"personal": "all"}, 5),
        ({"lambda": "auto", "folds": 3}, 3),
    ],
)
def test_a_choice_by_held_out_rows_brings_folds(problem, folds):
    assert parse_topology(changed("problem", problem)).problem.fold_count == folds


def test_networkx_output_is_accepted():
    document = changed("nodes.0.pos", [0.1, 0.2]) | {"directed": False, "graph": {}}
    document["links"] = [edge | {"weight": 4} for edge in document.pop("edges")]
    assert parse_topology(document) == parse_topology(VALID)
    document["links"][1]["cost"] = 0
    with pytest.raises(InputError, match=r"links\[1\]\.cost"):
        parse_topology(document)


def test_a_single_node_needs_no_edges():
    assert parse_topology({"nodes": VALID["nodes"][:1]}).neighbours == {"1": {}}


@pytest.mark.parametrize(
    ("trail", "value", "expected"),
    [
        ("version", 2, "version: this file has format version 2"),
        ("version", "1", "version: expected a whole number"),
        ("links", [], "Keep one"),
        ("nodes", [], "nodes: expected a list with at least one entry"),
        ("nodes", [{}] * (MAX_NODES + 1), "the limit is 10,000"),
        ("nodes.1", 7, "nodes[1]: expected an object"),
        ("nodes.2.id", "1", 'nodes[2].id: "1" is already the id of nodes[0]'),
        ("nodes.2.id", True, "nodes[2].id: expected a node id"),
        ("nodes.2.id", "a\nb", "printable"),
        ("nodes.2.port", None, 'nodes[2]: the key "port" is missing'),
        ("nodes.2.port", 70000, "from 1 to 65535, found 70000"),
        ("nodes.2.port", 6001, "nodes[2].port: port 6001 on localhost is already the metrics_port"),
        ("nodes.2.host", "localhost:80", "without a port"),
        ("nodes.2.host", "127.0.0.300", "a host name or IP address"),
        ("nodes.2.host", "0.0.0.0", "cannot be dialled"),
        ("nodes.2.data", "a\0b", "nodes[2].data: expected a file's path"),
        ("nodes.2.data", "rows\north.csv", "with / between its folders"),
        ("edges.0.target", "kuche", 'edges[0].target: there is no node "kuche"'),
        ("edges.0.target", 0, "edges[0]: this joins node 0 to itself"),
        ("edges.0.source", 1, "edges[1]: nodes küche and 1 are already joined by edges[0]"),
        ("edges", VALID["edges"][:1], "2 components: {küche, 0}, {1}"),
        ("problem.lamda", 1, 'problem: unknown key "lamda". Did you mean "lambda"?'),
        ("problem.lambda", -1, "problem.lambda: expected a number of at least 0, found -1"),
        ("problem.lambda", float("nan"), "found NaN"),
        ("problem.lambda", 10**400, "at most"),
        ("problem.lambda", "0.1", 'found "0.1". Or write "auto".'),
        ("problem.lambda", "Auto", 'Did you mean "auto"?'),
        ("problem.folds", 1, "problem.folds: expected a whole number from 2 to 100"),
        ("problem.expand", "splines", "problem.expand: expected a list, in square brackets"),
        ("problem", {"personal": "intercept", "intercept": False}, "no intercept to adapt"),
        ("problem", {"loss": "poisson", "class_weight": "balanced"}, "has no classes"),
        ("problem.loss", "logit", 'Did you mean "logistic"?'),
        ("problem.intercept", 0, "true or false"),
        ("problem.label", 0, "counting from 1"),
        ("problem.features", ["a", "y"], 'problem.features[1]: "y" is the label'),
        ("problem.features", ["a", "a"], "already listed"),
        ("problem", {"loss": "squared", "positive": [1]}, "no positive class"),
        ("problem.synthetic.rows", 10**9, "rows times columns"),
        ("algorithm.d", 1, 'Did you mean "D"?'),
        ("algorithm.c", 0, "above 0"),
        ("algorithm.max_rounds", 1.5, "a whole number of at least 1"),
    ],
)
def test_mistakes_name_their_place(trail, value, expected):
    with pytest.raises(InputError) as caught:
        parse_topology(changed(trail, value), Path("t.json"))
    assert str(caught.value).startswith("t.json: ")
    assert expected in str(caught.value)


def test_a_misspelt_section_is_not_ignored():
    with pytest.raises(InputError, match='Did you mean "algorithm"'):
        parse_topology({"nodes": VALID["nodes"][:1], "algoritm": {"c": 1}})


TRAILS = [
    f"{prefix}{key.name}"
    for prefix, record in {
        "": schema.DOCUMENT,
        "nodes.0.": schema.NODE,
        "edges.0.": schema.EDGE,
        "problem.": schema.PROBLEM,
        "algorithm.": schema.ALGORITHM,
    }.items()
    for key in record.keys
]
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(TRAILS), SCALARS | st.lists(SCALARS, max_size=2) | st.just({"a": 1}))
def test_any_value_is_accepted_or_explained(trail, value):
    try:
        parse_topology(changed(trail, value))
    except InputError as error:
        assert str(error).isprintable()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b'{\n "a": 1,\n}', "not valid JSON"),
        (b'{\n "a" 1}', "line 2, column 6: not valid JSON"),
        (b'{"a": {"b": "{"},\n "b": 1, "a": 2}', 'line 2, column 10: the key "a" appears twice'),
        (b'{"NaN":\n  NaN}', "line 2, column 3: NaN is not allowed"),
        ('{\n"name": "łazienka"}'.encode("cp1250"), "line 2: not UTF-8"),
        ('{"name": "дом"}'.encode("cp1251"), "line 1: not UTF-8"),
        (b'{"name": "caf\xc3\xa9 caf\xe9"}', "line 1: not UTF-8"),
        (b'{\r"data": "rows\\kitchen.csv"}', "line 2, .* double each backslash"),
        ("{“name”: 1}".encode(), "straight double quotes"),
        ('{\xa0"name": 1}'.encode(), "special space"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[]", "expected an object"),
        (b"", "is empty"),
        (None, "cannot read the topology file"),
    ],
    ids=range(14),
)
def test_broken_files(tmp_path, content, expected):
    path = tmp_path / "t.json"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=expected):
        load_topology(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "t.json"
    text = json.dumps(changed("nodes.1.data", "rows\\b.csv"), indent=1, ensure_ascii=False)
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert load_topology(path) == parse_topology(VALID, path)

    keys = {index: str(index) * 40 for index in range(3)}
    path.write_bytes(with_public_keys(path.read_bytes(), keys))
    assert [(node.id, node.public_key) for node in load_topology(path).nodes] == [
        (1, keys[0]),
        ("küche", keys[1]),
        (0, keys[2]),
    ]


def test_saving_round_trips(tmp_path):
    path = tmp_path / "t.json"
    problem = {"positive": [1, "a"], "missing": [-200], "box": 1, "data": "d.csv", "lambda": 0}
    topology = parse_topology(changed("problem", problem), path)
    save_topology(topology, path)
    assert load_topology(path) == topology
    assert '    {"source": "küche", "target": 0, "cost": 3.0}\n' in path.read_text()

    save_topology(topology, tmp_path / "deeper" / "t.json")
    assert '"data": "../rows/b.csv"' in (tmp_path / "deeper" / "t.json").read_text()


def test_nodes_are_found_by_id_not_position():
    topology = parse_topology(VALID)
    assert [find_node(topology, name).id for name in ("0", "1", "küche")] == [0, 1, "küche"]
    with pytest.raises(InputError, match=r'no node "9"\. Use one of: 1, küche, 0'):
        find_node(topology, "9")


def test_overrides():
    topology = parse_topology(VALID)
    assert with_overrides(topology, None, None, None) == topology
    assert with_overrides(topology, "dadmm", 5, 7).algorithm == AlgorithmSpec(
        name="dadmm", max_rounds=5, seed=7
    )
    with pytest.raises(InputError, match=r'--algorithm: .* Did you mean "dadmm"'):
        with_overrides(topology, "admm", None, None)
    with pytest.raises(InputError, match="--max-rounds"):
        with_overrides(topology, None, 0, None)


def test_loading_imports_nothing_heavy():
    script = (
        "import sys, sccd_edge.topology.reader, sccd_edge.data.loading;"
        "print({'networkx', 'scipy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT) == b"set()\n"


def test_shipped_topologies_can_run_side_by_side():
    topologies = {path.stem: load_topology(path) for path in ROOT.glob("topologies/*.json")}
    nodes = [node for topology in topologies.values() for node in topology.nodes]
    ports = [port for node in nodes for port in (node.port, node.metrics_port)]
    assert len(set(ports)) == len(ports)
    assert max(ports) < 32_768  # Above this the system hands ports to outgoing connections.
    assert [node.id for node in topologies["er30"].nodes] == list(range(30))
    assert topologies["er30"].problem == ProblemSpec(
        penalty="l2-norm", weight=0.4, intercept=False, synthetic=SyntheticSpec()
    )


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"valid": {"t": [85, -40]}}, "valid.t: no value is from 85 up to -40"),
        ({"valid": {"t": 85}}, "valid.t: expected the least and the most"),
        ({"valid": {"t": [0, "85"]}}, r"valid.t\[1\]: expected a number"),
        ({"aliases": {"a": ["x"], "b": ["x"]}}, 'already stands for the column "a"'),
        ({"aliases": {"a": ["b"], "b": ["c"]}}, 'already stands for the column "b"'),
        ({"pivot": {"time": "t", "name": "n"}}, 'pivot: the key "value" is missing'),
        ({"pivot": {"time": "t", "name": "v", "value": "v"}}, "three different columns"),
    ],
)
def test_mistakes_in_how_files_are_read(problem, expected):
    with pytest.raises(InputError, match=expected):
        parse_topology(changed("problem", problem))
