"""Which exact solver is cheapest where, and how near `auto` comes to it.

A whole run's cost is counted: updates + ratio × vectors, set-up and stopping included.
"""

import argparse
import dataclasses
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.workloads import FIRST_SEED
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.generators import generate_edges
from sccd_edge.topology.model import AlgorithmSpec, NodeSpec, ProblemSpec, Topology

RATIOS = (0.1, 1.0, 10.0)
COLUMNS = (5, 50, 300, 2000)
GRAPHS = ("path", "ring", "complete")
CORRELATION = 0.7  # Of each column with the one before.


class Setting(NamedTuple):
    loss: str
    columns: int
    graph: str
    ratio: float


def draw_rows(setting: Setting, nodes: int, rows: int, seed: int) -> list[Rows]:
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(nodes * rows, setting.columns + 1))
    for column in range(1, setting.columns):
        design[:, column] *= (1 - CORRELATION**2) ** 0.5
        design[:, column] += CORRELATION * design[:, column - 1]
    design[:, -1] = 1.0
    scores = design @ rng.normal(size=setting.columns + 1)
    labels = 2 * scores / scores.std() + rng.normal(size=len(scores))
    classes = ("0", "1") if setting.loss == "logistic" else None
    labels = (labels > 0).astype(float) if classes else labels
    names = tuple(f"x{column}" for column in range(setting.columns))
    parts = zip(np.split(design, nodes), np.split(labels, nodes), strict=True)
    return [Rows(names, *part, classes) for part in parts]


def cost(topology: Topology, rows: list[Rows], solver: str) -> tuple[float, str]:
    """Also returns what ran."""
    settings = dataclasses.replace(topology.algorithm, name=solver)
    results = Simulation(dataclasses.replace(topology, algorithm=settings), rows).run_to_the_end()
    ratio = settings.cost_ratio or 0.0
    total = sum(result["updates"] + ratio * result["vectors_received"] for result in results)
    return total if results[0]["status"] == "converged" else math.inf, results[0]["algorithm"]


def compare(nodes: int, rows: int, seeds: range, setting: Setting) -> tuple[float, float, float]:
    """Medians of `newton`'s cost, of `sccd-exact`'s, and of `auto`'s over the lesser."""
    runs = []
    for seed in seeds:
        topology = Topology(
            "solvers",
            tuple(NodeSpec(node, "127.0.0.1", 17_000 + node) for node in range(nodes)),
            generate_edges(setting.graph, nodes, seed=seed),
            ProblemSpec(setting.loss),
            AlgorithmSpec(seed=seed, cost_ratio=setting.ratio),
        )
        own = draw_rows(setting, nodes, rows, seed)
        auto, chosen = cost(topology, own, "auto")
        newton, exact = (
            auto if solver == chosen else cost(topology, own, solver)[0]
            for solver in ("newton", "sccd-exact")
        )
        runs.append((newton, exact, auto / min(newton, exact)))
    newton, exact, excess = map(median, zip(*runs, strict=True))
    return newton, exact, excess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--nodes", type=int, default=8)
    parser.add_argument("--rows", type=int, default=60, help="on each node")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    lines = list(itertools.product(("squared", "logistic"), COLUMNS))
    cells = list(itertools.product(GRAPHS, RATIOS))
    settings = [Setting(*line, *cell) for line in lines for cell in cells]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(compare, arguments.nodes, arguments.rows, seeds), settings))
    print("`sccd-exact`'s cost over `newton`'s:\n")
    print("| Loss | Columns |", " | ".join(f"{graph} {ratio:g}" for graph, ratio in cells), "|")
    print("|---" * (2 + len(cells)) + "|")
    times = (f"{exact / newton:.1f}" for newton, exact, _ in found)
    for loss, columns in lines:
        print(f"| {loss} | {columns:,} |", " | ".join(itertools.islice(times, len(cells))), "|")
    print(f"\n`auto` is at worst {max(run[2] for run in found) - 1:.0%} above the cheaper.")


if __name__ == "__main__":
    main()
