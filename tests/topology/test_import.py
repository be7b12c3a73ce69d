import gzip
import json
import random

import networkx as nx
import pytest

from sccd_edge.errors import InputError
from sccd_edge.topology.reader import parse_topology
from tests.cli.test_topology import run
from tests.topology.test_reader import ROOT

ZOO = ROOT.parent / "shared/data/topology-zoo"
TRIANGLE = {("a", "b"): 2.5, ("b", "ü"): 1.0, ("a", "ü"): 4.0}


def imported(path, *options):
    return parse_topology(json.loads(run("import", path, *options).stdout))


def links_of(topology):
    names = [node.name for node in topology.nodes]
    return {tuple(sorted((names[low], names[high]))): cost for low, high, cost in topology.edges}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "graph"  # No extension: the format is told from the content.
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "edgelist": nx.write_edgelist,
    "weighted": nx.write_weighted_edgelist,
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", WRITERS)
def test_what_networkx_writes(tmp_path, form, kind):
    draws, graph = random.Random(1), nx.path_graph(9, kind)
    graph.add_edges_from((draws.randrange(9), draws.randrange(9)) for _ in range(30))
    expected = {}
    for one, other, attributes in graph.edges(data=True):
        attributes["weight"] = cost = draws.uniform(0.1, 9)
        if one != other:
            ends = tuple(sorted((str(one), str(other))))
            expected[ends] = min(cost, expected.get(ends, cost))
    WRITERS[form](graph, tmp_path / "graph")
    assert links_of(imported(tmp_path / "graph")) == expected


@pytest.mark.parametrize("zero", [0, 0.0, -0.0])
@pytest.mark.parametrize("form", WRITERS)
def test_a_link_measured_as_zero_is_the_cheapest(tmp_path, form, zero):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([(0, 1, 3), (0, 1, zero), (1, 2, 5), (2, 3, 20)])
    WRITERS[form](graph, tmp_path / "graph")
    assert links_of(imported(tmp_path / "graph")) == {
        ("0", "1"): 0.5,
        ("1", "2"): 5,
        ("2", "3"): 20,
    }
    assert "1 link of cost 0 the small cost 0.5" in run("import", tmp_path / "graph").stderr


@pytest.mark.parametrize(
    "content",
    [
        'a;b;"0,0"\n',
        """{"type": "NetworkGraph", "nodes": [{"id": "a"}, {"id": "b"}],
            "links": [{"source": "a", "target": "b", "properties": {"cost": 0}}]}""",
        """<graphml><key id="k" for="edge" attr.name="cost"><default>0</default></key>
        <graph><edge source="a" target="b"/></graph></graphml>""",
    ],
    ids=range(3),
)
def test_every_link_may_be_measured_as_zero(saved, content):
    assert links_of(imported(saved(content))) == {("a", "b"): 0.1}


@pytest.mark.parametrize(
    "content",
    [
        "# Küche\na b 2.5\nb ü\nü a 4\n",
        "# mesh\ra -- b 2,5 # slow\r\rb -- ü\rü -- a 4\r",
        'Site links\n\nCost;From;To;\n2,5;"a";b;\n;b;ü;\n4; ü ;a;\n;;;\n',
        "source\ttarget\tweight\r\na\tb\t2.5\r\nb\tü\t1\r\nü\ta\t4\r\n".encode("utf-16"),
        gzip.compress("\ufeffone,other,cost\na,b,2.5\nb,a,3\nb,ü,1\nü,a,4".encode()),
        """{"type": "NetworkCollection", "collection": [{"type": "NetworkGraph",
            "nodes": [{"id": "a"}, {"id": "b"}, {"id": "ü"}],
            "links": [{"source": "a", "target": "b", "cost": 2.5}, {"source": "b", "target": "ü"},
                      {"source": "ü", "target": "a", "properties": {"cost": 4}}]}]}""",
        """graph [ node [ id "a" label "None" ] node [ id "b" label "None" ] node [ id "&uuml;" ]
            edge [ source "a" target "b" Cost 2.5 graphics [ cost 9 ] ]
            edge [ source "b" target "ü" ] edge [ source "ü" target "a" cost 4 ] ]""",
        """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE graphml SYSTEM "absent.dtd">
        <graphml><key id="k" for="edge" attr.name="cost"><default>4</default></key><graph>
        <node id="floor"><graph><node id="a"/><node id="b"/></graph></node><node id="ü"/>
        <edge source="a" target="b"><data key="k">2.5</data></edge><edge source="a" target="ü"/>
        <edge source="b" target="ü"><data key="k">1</data></edge></graph></graphml>
        """.encode("latin-1"),
        """<?xml version="1.0" encoding="utf-8"?><graphml><graph><edge source="b" target="ü"/>
        <edge source="a" target="b"><data key="cost">2.5</data></edge>
        <edge source="a" target="ü"><data key="cost">4</data></edge></graph></graphml>
        """.encode("utf-16"),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(saved, content):
    assert links_of(imported(saved(content))) == TRIANGLE


def test_ids_that_are_addresses_stay_names(saved):
    nodes = [{"id": "192.0.2.1", "host": "192.0.2.1", "port": 80}, {"id": "gateway.example"}]
    links = [{"source": "192.0.2.1", "target": "gateway.example", "cost": 1.5}]
    topology = imported(saved(json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links})))
    assert [(node.id, node.address) for node in topology.nodes] == [
        ("192.0.2.1", "127.0.0.1:17000"),
        ("gateway.example", "127.0.0.1:17001"),
    ]


def test_ids_that_look_alike_are_pointed_out(saved):
    assert '"attic" and "Attic."' in run("import", saved("attic hall\nhall Attic.\n")).output


def test_the_cost_can_be_any_attribute(saved):
    path = saved("from,to,weight,Latency\na,b,1,30\n")
    assert links_of(imported(path, "--cost", "latency")) == {("a", "b"): 30}
    with pytest.raises(InputError, match='Did you mean "Latency"'):
        imported(path, "--cost", "latncy")


def test_a_disconnected_graph_is_explained_and_its_largest_part_offered(saved):
    path = saved("x y\na b\nb c\n")
    with pytest.raises(InputError, match=r"2 components: \{a, b, c\}, \{x, y\}.*--largest"):
        imported(path)
    assert links_of(imported(path, "--largest")) == {("a", "b"): 1, ("b", "c"): 1}


def test_the_source_is_never_overwritten(saved):
    path = saved("a b\n")
    with pytest.raises(InputError, match="is the source"):
        run("import", path, "--out", path)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        (b"PK\3\4\0\0", "not a text file"),
        (gzip.compress(b"a b\n" * 99)[:-9], "compression is damaged"),
        ("digraph { a -> b }", "Graphviz"),
        ("a b\nc\n", "line 2: expected two node ids"),
        ("a b 1\nb c -1\n", "line 2: .* at least 0"),
        ("a;b;1,500\n", "could be 1500 or 1.500"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "DOCTYPE"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "absent">]><graphml/>'.encode("utf-16"), "DOCTYPE"),
        ("<graphml>\n<graph>", "line 2: not valid XML"),
        ("<gexf/>", "Export it as GraphML"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3: .* already the id at line 2"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: the target 2 is not"),
        ("graph [ node [ id 1 ]", "never closed"),
        ('{"nodes": [], "links": [{"source": 1}]}', r'links\[0\]: "target" is missing'),
    ],
    ids=range(15),
)
def test_bad_files(saved, content, expected):
    with pytest.raises(InputError, match=expected):
        imported(saved(content))


@pytest.mark.skipif(not ZOO.is_dir(), reason="needs the Topology Zoo's files")
@pytest.mark.parametrize("form", ["graphml", "gml"])
def test_the_topology_zoo(form):
    for name, size in (("Abilene", (11, 14)), ("Airtel", (16, 26))):
        topology = imported(ZOO / f"{name}.{form}")
        assert (len(topology.nodes), len(topology.edges)) == size
        expected = nx.read_graphml(ZOO / f"{name}.graphml").edges()
        assert set(links_of(topology)) == {tuple(sorted(ends)) for ends in expected}
    with pytest.raises(InputError, match="56 components"):
        imported(ZOO / f"DialtelecomCz.{form}")
    assert len(imported(ZOO / f"DialtelecomCz.{form}", "--largest").nodes) == 138
