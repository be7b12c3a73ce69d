"""Small problems and simulated runs for the tests."""

import dataclasses

import numpy as np
from reference import pooled_optimum

from sccd_edge.collective.payload import pack, unpack
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Trace
from sccd_edge.tasks.describe import Description, Standing
from sccd_edge.topology.generators import generate_edges
from sccd_edge.topology.model import AlgorithmSpec, NodeSpec, ProblemSpec, SyntheticSpec, Topology

PAPER_L2 = ProblemSpec(penalty="l2-norm", weight=0.4, intercept=False, synthetic=SyntheticSpec())


def network(kind, size, problem=None, graph_seed=0, **algorithm):
    nodes = tuple(NodeSpec(index, "127.0.0.1", 1024 + index) for index in range(size))
    edges = generate_edges(kind, size, seed=graph_seed)
    return Topology("test", nodes, edges, problem or ProblemSpec(), AlgorithmSpec(**algorithm))


def paper_network(seed=0, **algorithm):
    problem = dataclasses.replace(PAPER_L2, synthetic=SyntheticSpec(seed=seed))
    topology = network("erdos-renyi", 30, problem, seed, seed=seed, **algorithm)
    return topology, load_all_rows(topology)


def share_out(features, labels, topology):
    """Contiguous parts of one table, a part a node."""
    names = tuple(f"x{column}" for column in range(features.shape[1]))
    design = np.c_[features, np.ones((len(features), int(topology.problem.intercept)))]
    classes = ("0", "1") if topology.problem.loss == "logistic" else None
    parts = np.array_split(np.arange(len(design)), len(topology.nodes))
    return [Rows(names, design[part], labels[part].astype(float), classes) for part in parts]


def sensor_rows(topology, seed=0, columns=4, rows=30):
    """Correlated columns in unlike units, far from zero, and different on every node."""
    rng = np.random.default_rng(seed)
    count = rows * len(topology.nodes)
    hidden = rng.normal(size=(count, columns)) + np.linspace(-1, 1, count)[:, None]
    scores = hidden @ rng.normal(size=columns) + rng.normal(size=count)
    units = 10.0 ** rng.integers(-1, 3, columns)
    features = (hidden + rng.uniform(-20, 20, columns)) * units
    return share_out(
        features, scores > 0 if topology.problem.loss == "logistic" else scores, topology
    )


def simulate(topology, rows, conditions=None):
    return Simulation(topology, rows, conditions).switch_all_on().run(until=1e6)


def trace_until(topology, rows, reached, conditions=None, prices=None):
    """The trace's rows, up to the first for which `reached` holds."""
    trace = Trace(topology, rows, lambda row: reached(row) and simulation.stop(), prices)
    simulation = Simulation(topology, rows, conditions, trace.observe)
    simulation.switch_all_on().run(until=1e6)
    return trace.rows


def solution(result, topology):
    return np.array(result["coef"] + [result["intercept"]] * topology.problem.intercept)


def over_the_wire(summary):
    return unpack(pack(Description(summary, Standing(1.0, 0, 0, {}))), Description).summary


def relative_error(x, expected):
    return np.linalg.norm(x - expected) / np.linalg.norm(expected)


def assert_pooled_answer(results, topology, rows):
    """Every node has converged on the optimum of all the rows, and on the very same numbers."""
    assert [result["status"] for result in results] == ["converged"] * len(topology.nodes)
    assert all(result["coef"] == results[0]["coef"] for result in results)
    expected = pooled_optimum(topology.problem, rows)
    columns = len(rows[0].features)
    x = solution(results[0], topology)
    assert relative_error(x, expected) < 1e-4
    assert relative_error(x[:columns], expected[:columns]) < 1e-4
    assert (x == 0).tolist() == (np.abs(expected) < 1e-12).tolist()
