"""Time and memory of a whole run, as the rows, columns or nodes grow tenfold."""

import contextlib
import dataclasses
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import agents
from benchmarks.reporting import (
    add_algorithms,
    median,
    note,
    print_table,
    ratios,
    seed_parser,
    seeds_of,
)
from benchmarks.workloads import check_converged, network, pooled_model, with_settings, worst_error
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Simulation
from sccd_edge.solvers.registry import reported_name
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec, Topology
from sccd_edge.topology.writer import save_topology

_MEAN_DEGREE = 10
_MAX_ERROR = 1e-4
_MAX_SIMULATED_BYTES = 8 << 30  # Of address space, so that a run fails before the machine does.
_BASELINE = "sccd-exact"
_MAX_ADMM_NODES = 1_000  # Beyond this, only `newton` is run.


class Run(NamedTuple):
    rounds: int
    wall_s: float
    cpu_s: float  # A node.
    peak_mib: float  # Of the largest process.
    error: float


class Case(NamedTuple):
    run: Callable[[str, int, int, int, int], Run]
    nodes: int
    rows: int
    columns: int
    is_large: bool = False


def _topology(name: str, nodes: int, rows: int, columns: int, seed: int) -> Topology:
    problem = ProblemSpec(synthetic=SyntheticSpec("l2", seed, rows, columns))
    chance = min(0.5, _MEAN_DEGREE / nodes)
    return with_settings(network("erdos-renyi", nodes, problem, seed, p=chance), name=name)


def _real(
    name: str, nodes: int, rows: int, columns: int, seed: int, from_files: bool = False
) -> Run:
    """From starting the first `sccd-edge run` to the last one's summary."""
    topology = agents.on_free_ports(_topology(name, nodes, rows, columns, seed))
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        path = Path(folder, "topology.json")
        if from_files:
            topology, data = _with_files(topology, path.parent, rows, columns, seed)
        else:
            data = load_all_rows(topology)
        save_topology(topology, path)
        began = time.monotonic()
        processes = [stack.enter_context(agents.started(path, node)) for node in range(nodes)]
        agents.wait_until_done(path, processes)
        wall_s = time.monotonic() - began
        cpu_s = sum(agents.cpu_seconds(process.pid) for process in processes) / nodes
        peak = max(agents.memory_mib(process.pid) for process in processes)
        results = agents.results_in(path.parent, topology)
    return Run(results[0]["rounds"], wall_s, cpu_s, peak, _error(results, topology, data))


def _with_files(
    topology: Topology, folder: Path, rows: int, columns: int, seed: int
) -> tuple[Topology, list[Rows]]:
    """Gives each node a CSV file of noisy labels, so that reading it is part of the run."""
    random = np.random.default_rng(seed)
    truth, names = random.normal(size=columns), tuple(f"x{n}" for n in range(columns))
    nodes, data = [], []
    for node in topology.nodes:
        features = random.normal(size=(rows, columns)).round(3)
        labels = 1.0 * (features @ truth + random.logistic(size=rows) > 0)
        nodes.append(dataclasses.replace(node, data=folder / f"{node.id}.csv"))
        header = ",".join([*names, "label"])
        formats = ["%.3f"] * columns + ["%d"]
        np.savetxt(
            nodes[-1].data, np.c_[features, labels], formats, ",", header=header, comments=""
        )
        data.append(Rows(names, np.c_[features, np.ones(rows)], labels, ("0", "1")))
    problem = ProblemSpec(label="label")
    return dataclasses.replace(topology, nodes=tuple(nodes), problem=problem), data


def _simulated(*case: object) -> Run:
    """In a process of its own, whose peak memory is then this run's alone."""
    program = f"from benchmarks.scale import print_simulated; print_simulated{case}"
    done = subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.PIPE)
    return Run(*json.loads(done.stdout))


def print_simulated(name: str, nodes: int, rows: int, columns: int, seed: int) -> None:
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap == resource.RLIM_INFINITY or cap > _MAX_SIMULATED_BYTES:
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_SIMULATED_BYTES,) * 2)
    topology = _topology(name, nodes, rows, columns, seed)
    data = load_all_rows(topology)
    began, used_s = time.monotonic(), time.process_time()
    results = Simulation(topology, data).switch_all_on().run()
    wall_s, cpu_s = time.monotonic() - began, (time.process_time() - used_s) / nodes
    peak = agents.memory_mib(os.getpid())
    print(json.dumps([results[0]["rounds"], wall_s, cpu_s, peak, _error(results, topology, data)]))


def _error(results: list[dict[str, Any]], topology: Topology, data: list[Rows]) -> float:
    check_converged(results, topology)
    if not (error := worst_error(results, pooled_model(topology, data))) < _MAX_ERROR:
        raise RuntimeError(f"the model is {error:.1e} from the optimum")
    return error


_from_files = partial(_real, from_files=True)
_SERIES = {
    "rows": [Case(_from_files, 2, 10**power, 10, power > 4) for power in (4, 5, 6)],
    "columns": [Case(_real, 2, 200, columns, columns > 200) for columns in (20, 200, 2000)],
    "agents": [Case(_real, nodes, 20, 5, True) for nodes in (10, 100)],
    "simulated": [Case(_simulated, nodes, 20, 5, nodes > 10) for nodes in (10, 100)],
    "thousands": [Case(_simulated, nodes, 20, 5, True) for nodes in (1_000, 10_000)],
}


def main() -> None:
    agents.require_one_blas_thread()
    parser = seed_parser(__doc__)
    add_algorithms(parser)
    parser.add_argument("--only", choices=_SERIES, help="run one series")
    parser.add_argument("--large-seeds", type=int, default=1, help="for the slow cases (default 1)")
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    header = ["Series", "Nodes", "Rows × columns a node", "Solver", "Seeds", "Rounds", "Wall, s"]
    header += [
        "CPU a node, s",
        "Peak a process, MiB",
        "Worst error",
        f"`{_BASELINE}`'s time over it",
    ]
    print_table(
        header,
        (
            [series, *line]
            for series, cases in _SERIES.items()
            if arguments.only in (None, series)
            for case in cases
            for line in _lines(
                case,
                arguments.algorithms,
                seeds[: arguments.large_seeds if case.is_large else None],
            )
        ),
    )


def _lines(case: Case, names: list[str], seeds: range) -> Iterator[list[object]]:
    is_small = case.nodes <= _MAX_ADMM_NODES
    runs = {name: [] for name in names if is_small or reported_name(name) == "newton"}
    for seed in seeds:  # In turns, so that a change in the machine's load touches both alike.
        for name, own in runs.items():
            own.append(case.run(name, case.nodes, case.rows, case.columns, seed))
            note(f"seed {seed}, {case.nodes:,} nodes: {name} {own[-1]}")
    baseline_s = [run.wall_s for run in runs.get(_BASELINE, ())]
    shape = f"{case.nodes:,}", f"{case.rows:,} × {case.columns:,}"
    for name, own in runs.items():
        rounds, wall_s, cpu_s, peak, error = zip(*own, strict=True)
        medians = median(rounds), median(wall_s, ",.2f"), median(cpu_s, ".3f"), median(peak)
        ratio = ratios(baseline_s, wall_s) if baseline_s and name != _BASELINE else ""
        yield [*shape, f"`{name}`", len(own), *medians, f"{max(error):.0e}", ratio]


if __name__ == "__main__":
    main()
