"""The problems that the benchmarks share, and the accuracies they are run to."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.summary import DataSummary
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.simulation.trace import Row, Trace, Yardstick
from sccd_edge.topology.generators import generate_edges
from sccd_edge.topology.model import AlgorithmSpec, NodeSpec, ProblemSpec, SyntheticSpec, Topology

FIRST_SEED = 100  # The algorithms were developed on seeds below this.
COST_RATIO = 0.6  # Fixed, so that a run over sockets gives the simulator's numbers.
BASE_PORT = 11_000

Reached = Callable[[Row], bool]

_PROBLEMS = {
    "l2": ProblemSpec(penalty="l2-norm", weight=0.4, intercept=False),
    "l1": ProblemSpec(penalty="l1", weight=0.1 / 30, box=1.0, intercept=False),
}


def network(kind: str, size: int, problem: ProblemSpec, seed: int, **shape: float) -> Topology:
    nodes = tuple(NodeSpec(index, "127.0.0.1", BASE_PORT + index) for index in range(size))
    edges = generate_edges(kind, size, seed=seed, **shape)
    return Topology("benchmark", nodes, edges, problem, AlgorithmSpec(seed=seed))


def with_settings(topology: Topology, **settings: Any) -> Topology:
    algorithm = dataclasses.replace(topology.algorithm, **settings)
    return dataclasses.replace(topology, algorithm=algorithm)


def paper_problem(seed: int, workload: str = "l2") -> tuple[Topology, list[Rows]]:
    """The paper's 30 nodes, each pair linked with probability ½."""
    problem = dataclasses.replace(_PROBLEMS[workload], synthetic=SyntheticSpec(workload, seed))
    topology = network("erdos-renyi", 30, problem, seed)
    return topology, load_all_rows(topology)


def local_objectives(topology: Topology, rows: Sequence[Rows]) -> list[Objective]:
    summary = _summary(topology, rows)
    return [LocalProblem(topology.problem, own).settle(summary) for own in rows]


def pooled_model(topology: Topology, rows: Sequence[Rows]) -> Vector:
    """As a node reports it, which differs from x if columns are reordered or standardised."""
    optimum = Yardstick(topology, rows).optimum
    model = LocalProblem(topology.problem, rows[0]).model(optimum, _summary(topology, rows))
    return np.append(model.coef, model.intercept)


def _summary(topology: Topology, rows: Sequence[Rows]) -> DataSummary:
    parts = (LocalProblem(topology.problem, own).summary() for own in rows)
    return reduce(DataSummary.merge, parts)


def worst_error(results: Sequence[dict[str, Any]], pooled: Vector) -> float:
    """The furthest model's distance from the pooled one, relative to its length."""
    models = np.array([np.append(result["coef"], result["intercept"]) for result in results])
    return float(np.linalg.norm(models - pooled, axis=1).max()) / (norm(pooled) or 1.0)


def check_converged(results: Sequence[dict[str, Any]], topology: Topology) -> None:
    if len(results) != len(topology.nodes):
        raise RuntimeError(f"only {len(results)} of {len(topology.nodes)} nodes ended")
    for result in results:
        if result["status"] != "converged" or result["missing"]:
            name = topology.algorithm.name
            raise RuntimeError(f"{name} ended as {result['status']}: {result['notes']}")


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
    topology = with_settings(topology, **settings)

    def watch(row: Row) -> None:
        if reached(row):
            simulation.stop()

    trace = Trace(topology, rows, watch, prices)
    simulation = Simulation(topology, rows, conditions, trace.observe)
    simulation.switch_all_on().run()
    return trace.rows


def stopped_when_accurate(topology: Topology, rows: list[Rows], name: str) -> tuple[Topology, Row]:
    """With this solver and `max_rounds` at its first accurate round, and that round's counts."""
    topology = with_settings(topology, name=name, cost_ratio=COST_RATIO)
    last = run_until(topology, rows, accurate)[-1]
    return with_settings(topology, max_rounds=last.round), last


def whole_run(
    topology: Topology, rows: list[Rows], name: str
) -> tuple[float, list[dict[str, Any]]]:
    """The cost and results of a simulated run that stops by itself."""
    topology, nodes = with_settings(topology, name=name, cost_ratio=COST_RATIO), set()
    results = Simulation(topology, rows, on_round=nodes.add).run_to_the_end()
    check_converged(results, topology)
    # From the nodes, as a result rounds its vectors up.
    updates = sum(node.progress.updates for node in nodes)
    return updates + COST_RATIO * sum(node.progress.vectors_received for node in nodes), results
