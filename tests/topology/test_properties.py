"""Whole generated topology files: good ones read back, and damaged ones are explained."""

import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sccd_edge.errors import InputError
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.reader import load_topology, parse_topology
from sccd_edge.topology.writer import save_topology

repeatable = settings(
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)

# JSON's escapes can spell half a surrogate pair, which UTF-8 cannot.
any_text = st.text(st.sampled_from('a1 "\\/.\n\0é\u2028\ud800😀'), max_size=5)
cells = any_text.filter(lambda text: "\ud800" not in text)
names = st.text(st.sampled_from('aB1 "\\/.é😀'), min_size=1, max_size=5)
files = st.sampled_from(["a.csv", "rows/b c.csv", "küche.csv"])
positive = st.floats(min_value=0, max_value=1e6, exclude_min=True)
counts = st.integers(1, 2**63 - 1)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | any_text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(any_text, inner, max_size=3),
    max_leaves=5,
)


def some_of(**keys):
    return st.fixed_dictionaries({}, optional=keys)


problems = some_of(
    penalty=st.sampled_from(["l2", "l1", "l2-norm", "elastic-net", "none"]),
    **{"lambda": st.sampled_from([0, "auto"]) | positive},
    folds=st.integers(2, 100),
    expand=st.just("auto") | st.lists(st.sampled_from(["time", "pairs"]), max_size=3),
    personal=st.sampled_from(["auto", "all"]),
    categorical=st.dictionaries(names, st.just("auto") | st.lists(cells, min_size=1), max_size=2),
    l1_ratio=st.floats(0, 1),
    box=positive,
    intercept=st.booleans(),
    label=st.just(1) | cells.map("y{}".format),
    features=st.lists(st.integers(2, 9) | cells.map("x{}".format), min_size=1, unique=True),
    positive=st.lists(cells | st.integers() | positive, min_size=1, max_size=3),
    missing=st.lists(cells | st.integers(), max_size=3),
    aliases=st.dictionaries(names, st.lists(names.map("z{}".format), min_size=1), max_size=1),
    valid=st.dictionaries(
        names, st.tuples(st.none() | st.just(-1), st.none() | positive).map(list)
    ),
    pivot=st.fixed_dictionaries({"time": names, "name": st.just(2), "value": st.just("v")}),
    table=names,
    data=files,
    split=st.sampled_from(["contiguous", "shuffle"]),
    synthetic=some_of(seed=counts, rows=st.integers(1, 99), columns=st.integers(1, 99)),
)
algorithms = some_of(
    name=st.sampled_from(list(SOLVERS)),
    num=st.floats(1, 99),
    **dict.fromkeys(["stepsize", "seed", "max_rounds"], counts),
    **dict.fromkeys(["c", "D", "cost_ratio", "round_interval_s"], positive),
    tolerance=st.floats(1e-15, 1),
    **dict.fromkeys(["peer_timeout_s", "start_timeout_s", "rejoin_timeout_s"], positive),
)


@st.composite
def documents(draw):
    ids = draw(st.lists(st.integers(-9, 2**62) | names, min_size=1, max_size=5, unique_by=str))
    hosts = st.sampled_from(["127.0.0.1", "::1", "Shed.local"])
    nodes = [
        {"id": node, "host": draw(hosts), "port": 1000 + index}
        | draw(some_of(metrics_port=st.just(2000 + index), data=files))
        for index, node in enumerate(ids)
    ]
    # Each node is joined to an earlier one, so the graph is connected.
    edges = [
        {"source": ids[index], "target": ids[earlier]} | draw(some_of(cost=positive))
        for index in range(1, len(ids))
        for earlier in sorted(draw(st.sets(st.integers(0, index - 1), min_size=1)))
    ]
    sections = draw(some_of(name=names, problem=problems, algorithm=algorithms))
    return {"nodes": nodes, draw(st.sampled_from(["edges", "links"])): edges} | sections


def places_in(value):
    """Every (container, key) below this value."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places_in(value[key])


@pytest.fixture(scope="module")
def path(tmp_path_factory) -> Path:
    return tmp_path_factory.mktemp("topologies").resolve() / "site.json"


def assert_usable_or_explained(path, content):
    path.write_bytes(content)
    try:
        topology = load_topology(path)
    except InputError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
        return
    save_topology(topology, path)
    graph = nx.empty_graph(len(topology.nodes))
    graph.add_edges_from(edge[:2] for edge in topology.edges)
    assert len(graph) == len({node.name for node in topology.nodes})
    assert graph.number_of_edges() == len(topology.edges)
    assert nx.is_connected(graph) and not nx.number_of_selfloops(graph)


@repeatable
@given(documents())
def test_a_good_file_keeps_its_values_and_reads_back_once_written(path, document):
    topology = parse_topology(document, path)
    ids = [node.id for node in topology.nodes]
    assert ids == [node["id"] for node in document["nodes"]]
    assert {frozenset((ids[low], ids[high])): cost for low, high, cost in topology.edges} == {
        frozenset((edge["source"], edge["target"])): edge.get("cost", 1)
        for edge in document.get("edges", document.get("links"))
    }
    for key, value in document.get("algorithm", {}).items():
        assert getattr(topology.algorithm, key) == value
    save_topology(topology, path)
    assert load_topology(path) == topology


@repeatable
@given(documents(), st.data())
def test_a_file_with_parts_replaced_moved_or_removed_is_usable_or_explained(path, document, data):
    places = st.sampled_from(list(places_in(document)))
    (holder, key), (other_holder, other_key) = data.draw(places), data.draw(places)
    moved = json.loads(json.dumps(other_holder[other_key]))
    holder[key] = data.draw(anything | st.just(moved))
    if data.draw(st.booleans()):
        del other_holder[other_key]
    assert_usable_or_explained(path, json.dumps(document).encode())


@repeatable
@given(documents(), st.sampled_from(["utf-8", "utf-16"]), st.binary(max_size=3), st.data())
def test_a_file_with_damaged_bytes_is_usable_or_explained(path, document, encoding, noise, data):
    content = json.dumps(document).encode(encoding)
    start = data.draw(st.integers(0, len(content)))
    end = start + data.draw(st.sampled_from([0, 1, 2, 20, len(content)]))
    assert_usable_or_explained(path, content[:start] + noise + content[end:])


@repeatable
@given(st.binary() | anything.map(lambda value: json.dumps(value).encode()))
def test_anything_at_all_is_usable_or_explained(path, content):
    assert_usable_or_explained(path, content)
