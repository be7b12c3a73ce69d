import random

import networkx as nx
import pytest
from networks import network

from sccd_edge.topology.graph import Graph, pair

KINDS = ["erdos-renyi", "ring", "grid", "geometric", "complete", "path", "star"]


def as_networkx(graph):
    other = nx.Graph(list(graph.links))
    other.add_nodes_from(graph.members)
    return other


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degree", [None, 0, 3, 5])
def test_the_backbone_is_a_connected_subgraph_of_the_degree_asked_for(kind, degree):
    whole = Graph.of(network(kind, 24))
    backbone = whole.backbone(degree)
    assert nx.is_connected(as_networkx(backbone))
    assert backbone.links.items() <= whole.links.items()
    assert len(backbone.links) == min(max(12 * (degree or 0), 23), len(whole.links))


def test_the_backbone_mixes_better_than_random_graphs_of_its_degree():
    backbone = Graph.of(network("erdos-renyi", 40)).backbone(3)
    spectra = (
        nx.normalized_laplacian_spectrum(nx.random_regular_graph(3, 40, s)) for s in range(9)
    )
    assert backbone.gap > max(spectrum[1] for spectrum in spectra)
    assert backbone.gap == pytest.approx(nx.normalized_laplacian_spectrum(as_networkx(backbone))[1])


@pytest.mark.parametrize("degree", [None, 3])
def test_the_backbone_avoids_dear_links(degree):
    whole = Graph.of(network("complete", 20))
    dear = tuple((link, 10.0) for link in list(whole.links)[::3])
    assert set(whole.repriced(dear).backbone(degree).links.values()) == {1.0}


@pytest.mark.parametrize("kind", KINDS)
def test_parents_form_a_tree_whose_children_go_first(kind):
    graph = Graph.of(network(kind, 25))
    branches = [(node, graph.parent(node)) for node in graph.members if node != graph.root]
    assert nx.is_tree(nx.Graph(branches))
    assert all(graph.goes_before(child, parent) for child, parent in branches)
    assert all(child in graph.children(parent) for child, parent in branches)


def test_the_root_of_a_path_is_its_middle():
    assert Graph.of(network("path", 9)).root == "4"


def test_broken_links_leave_each_side_its_own_graph():
    ring, broken = Graph.of(network("ring", 6)), frozenset({("0", "1"), ("2", "3")})
    assert ring.reachable("1", broken).members == list("12")
    assert ring.reachable("5", broken).members == list("0345")
    assert len(ring.reachable("5", broken).links) == 3


def test_the_tree_is_as_cheap_as_any():
    whole, rng = Graph.of(network("erdos-renyi", 40)), random.Random(0)
    whole = whole.repriced(tuple((link, rng.choice([1.0, 2.0, 7.0])) for link in whole.links))
    other = nx.Graph((*link, {"weight": cost}) for link, cost in whole.links.items())
    assert sum(whole.backbone(None).links.values()) == nx.minimum_spanning_tree(other).size(
        "weight"
    )


def test_the_tree_of_a_dense_graph_is_shallow_and_spares_its_root():
    tree = Graph.of(network("complete", 200)).backbone(None)
    assert max(tree.depths.values()) <= 3
    assert max(map(len, tree.neighbours.values())) <= 25


@pytest.mark.parametrize("degree", [None, 3])
def test_the_order_of_a_file_changes_no_backbone(degree):
    rng = random.Random(0)
    names = [f"site {number}" for number in range(20)]
    links = [pair(names[a], names[b]) for a, b, _ in network("erdos-renyi", 20).edges]
    first, second = (
        Graph(rng.sample(names, 20), dict.fromkeys(rng.sample(links, len(links)), 1.0))
        for _ in range(2)
    )
    assert first.backbone(degree).links == second.backbone(degree).links
    assert first.backbone(degree).root == second.backbone(degree).root
