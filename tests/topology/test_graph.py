import networkx as nx
import pytest
from networks import network

from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import Edge

KINDS = ["erdos-renyi", "ring", "grid", "geometric", "complete", "path", "star"]


def as_networkx(graph):
    other = nx.Graph([edge[:2] for edge in graph.edges])
    other.add_nodes_from(graph.members)
    return other


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degree", [0, 3, 5])
def test_the_backbone_is_a_connected_subgraph_of_the_degree_asked_for(kind, degree):
    whole = Graph.of(network(kind, 24))
    backbone = whole.backbone(degree)
    assert nx.is_connected(as_networkx(backbone))
    assert set(backbone.edges) <= set(whole.edges)
    assert len(set(backbone.edges)) == min(max(12 * degree, 23), len(whole.edges))


def test_the_backbone_mixes_better_than_random_graphs_of_its_degree():
    backbone = Graph.of(network("erdos-renyi", 40)).backbone(3)
    spectra = (
        nx.normalized_laplacian_spectrum(nx.random_regular_graph(3, 40, s)) for s in range(9)
    )
    assert backbone.gap > max(spectrum[1] for spectrum in spectra)
    assert backbone.gap == pytest.approx(nx.normalized_laplacian_spectrum(as_networkx(backbone))[1])


def test_the_backbone_avoids_dear_links():
    whole = Graph.of(network("complete", 20))
    dear = tuple(Edge(low, high, 10.0) for low, high, _ in whole.edges[::3])
    assert {edge.cost for edge in whole.repriced(dear).backbone(3).edges} == {1.0}


@pytest.mark.parametrize("kind", KINDS)
def test_parents_form_a_tree_whose_children_go_first(kind):
    graph = Graph.of(network(kind, 25))
    branches = [(node, graph.parent(node)) for node in graph.members if node != graph.root]
    assert nx.is_tree(nx.Graph(branches))
    assert all(graph.goes_before(child, parent) for child, parent in branches)
    assert all(child in graph.children(parent) for child, parent in branches)


def test_the_root_of_a_path_is_its_middle():
    assert Graph.of(network("path", 9)).root == 4


def test_broken_links_leave_each_side_its_own_graph():
    ring, broken = Graph.of(network("ring", 6)), frozenset({(0, 1), (2, 3)})
    assert ring.reachable(1, broken).members == (1, 2)
    assert ring.reachable(5, broken).members == (0, 3, 4, 5)
    assert len(ring.reachable(5, broken).edges) == 3
