"""The problems that the benchmarks share, and the accuracies they are run to."""

import dataclasses
from collections.abc import Callable
from typing import Any

from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.simulation.trace import Row, Trace
from sccd_edge.topology.generators import generate_edges
from sccd_edge.topology.model import AlgorithmSpec, NodeSpec, ProblemSpec, SyntheticSpec, Topology

FIRST_SEED = 100  # The algorithms were developed on seeds below this.

Reached = Callable[[Row], bool]

_PROBLEMS = {
    "l2": ProblemSpec(penalty="l2-norm", weight=0.4, intercept=False),
    "l1": ProblemSpec(penalty="l1", weight=0.1 / 30, box=1.0, intercept=False),
}


def paper_problem(seed: int, workload: str = "l2") -> tuple[Topology, list[Rows]]:
    """The paper's 30 nodes, each pair linked with probability ½."""
    problem = dataclasses.replace(_PROBLEMS[workload], synthetic=SyntheticSpec(workload, seed))
    nodes = tuple(NodeSpec(index, "127.0.0.1", 17_000 + index) for index in range(30))
    edges = generate_edges("erdos-renyi", 30, seed=seed)
    topology = Topology(f"{workload}-{seed}", nodes, edges, problem, AlgorithmSpec(seed=seed))
    return topology, load_all_rows(topology)


def accurate(row: Row) -> bool:
    return row.acc < 1e-4 and row.cserr < 1e-4


def roughly_right(row: Row) -> bool:
    """The paper's own thresholds."""
    return row.acc < 0.1 and row.cserr < 0.1


def near_optimum(row: Row) -> bool:
    return row.error < 1e-4


def run_until(
    topology: Topology,
    rows: list[Rows],
    reached: Reached,
    conditions: Conditions | None = None,
    prices: Topology | None = None,
    **settings: Any,
) -> list[Row]:
    """Simulate with these algorithm settings, up to the first round for which `reached` holds."""
    algorithm = dataclasses.replace(topology.algorithm, **settings)
    topology = dataclasses.replace(topology, algorithm=algorithm)

    def watch(row: Row) -> None:
        if reached(row):
            simulation.stop()

    trace = Trace(topology, rows, watch, prices)
    simulation = Simulation(topology, rows, conditions, trace.observe)
    simulation.switch_all_on().run()
    return trace.rows
