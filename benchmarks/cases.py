"""`auto` and `sccd-exact` on the rows of topology files, simulated until they stop by themselves.

Cost is updates + 0.6 × vectors received, set-up and stopping included. Besides its own graph, each
file's rows are pooled, shuffled and dealt over two graphs of 30.
"""

import dataclasses
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.lockstep import best_dadmm, dadmm_cost
from benchmarks.reporting import (
    COMPARED,
    against,
    against_header,
    median,
    print_table,
    ratios,
    seed_parser,
    seeds_of,
)
from benchmarks.workloads import (
    COST_RATIO,
    near_optimum,
    network,
    pooled_model,
    run_until,
    whole_run,
    with_settings,
    worst_error,
)
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology

_NODES = 30
_GRAPHS = {f"Path of {_NODES}": "path", f"Dense, {_NODES} nodes": "erdos-renyi"}


def main() -> None:
    parser = seed_parser(__doc__)
    parser.add_argument("topologies", nargs="+", type=Path)
    parser.add_argument(
        "--dadmm", action="store_true", help="instead, race D-ADMM to 1e-4 on each file's graph"
    )
    arguments = parser.parse_args()
    if arguments.dadmm:
        compare = _against_dadmm
        header = ["Best c", "Its rounds", *against_header("D-ADMM, standardised", COMPARED)]
    else:
        compare = _on_each_graph
        own = (cell for name in COMPARED for cell in (f"`{name}`: cost", "Rounds", "Worst error"))
        header = ["Graph", *own, "Ratio (range)"]
    with ProcessPoolExecutor() as pool:
        tables = pool.map(partial(compare, seeds_of(arguments)), arguments.topologies)
        lines = [line for table in tables for line in table]
    print_table([f"Median of {arguments.seeds} seeds", *header], lines)


def dealt(
    topology: Topology, rows: list[Rows], kind: str, seed: int
) -> tuple[Topology, list[Rows]]:
    """Every node adds the penalty, so λ is shared out too, and the pooled answer stays the same."""
    weight = topology.problem.weight * len(rows) / _NODES
    problem = dataclasses.replace(topology.problem, weight=weight)
    design, classes = np.concatenate([own.design for own in rows]), None
    if rows[0].classes is None:
        labels = np.concatenate([own.labels for own in rows])
    else:
        names = np.concatenate([np.array(own.classes)[own.labels.astype(int)] for own in rows])
        distinct, places = np.unique(names, return_inverse=True)
        labels, classes = places.astype(float), tuple(distinct.tolist())
    shares = np.array_split(np.random.default_rng(seed).permutation(len(labels)), _NODES)
    return network(kind, _NODES, problem, seed), [
        dataclasses.replace(rows[0], design=design[share], labels=labels[share], classes=classes)
        for share in shares
    ]


def _on_each_graph(seeds: range, path: Path) -> list[list[str]]:
    topology = load_topology(path)
    rows = load_all_rows(topology)
    pooled = pooled_model(topology, rows)

    def line(graph: str, problems: Iterator[tuple[Topology, list[Rows]]]) -> list[str]:
        cells, costs = [], []
        by_seed = [[whole_run(*problem, name) for name in COMPARED] for problem in problems]
        for runs in zip(*by_seed, strict=True):
            costs.append([cost for cost, _ in runs])
            rounds = (results[0]["rounds"] for _, results in runs)
            error = max(worst_error(results, pooled) for _, results in runs)
            cells += [median(costs[-1]), median(rounds, "g"), f"{error:.0e}"]
        return [topology.name, graph, *cells, ratios(costs[1], costs[0])]

    own = ((with_settings(topology, seed=seed), rows) for seed in seeds)
    lines = [line(f"Its own, {len(rows)} nodes", own)]
    for graph, kind in _GRAPHS.items():
        lines.append(line(graph, (dealt(topology, rows, kind, seed) for seed in seeds)))
    return lines


def _against_dadmm(seeds: range, path: Path) -> list[list[str]]:
    topology = load_topology(path)
    rows = load_all_rows(topology)
    rows_per_link = sum(len(own.labels) for own in rows) / (2 * len(topology.edges))
    start = rows_per_link / (100 if topology.problem.loss == "logistic" else 4)
    c, rounds = best_dadmm(topology, _standardised(rows), near_optimum, start)

    def cost(name: str, seed: int) -> float:
        last = run_until(topology, rows, near_optimum, name=name, seed=seed, cost_ratio=COST_RATIO)[
            -1
        ]
        return last.cost(COST_RATIO) if near_optimum(last) else np.inf

    theirs = [dadmm_cost(topology, rounds, COST_RATIO)] * len(seeds)  # It draws nothing.
    ours = ([cost(name, seed) for seed in seeds] for name in COMPARED)
    return [[topology.name, f"{c:,.4g}", f"{rounds:g}", *against(theirs, ours)]]


def _standardised(rows: list[Rows]) -> list[Rows]:
    count = len(rows[0].features)
    pooled = np.concatenate([own.design[:, :count] for own in rows])
    mean, spread = pooled.mean(axis=0), pooled.std(axis=0)
    designs = (
        np.c_[(own.design[:, :count] - mean) / np.where(spread, spread, 1), own.design[:, count:]]
        for own in rows
    )
    return [dataclasses.replace(own, design=d) for own, d in zip(rows, designs, strict=True)]


if __name__ == "__main__":
    main()
