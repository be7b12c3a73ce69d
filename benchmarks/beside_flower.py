"""Our agents beside a Flower server and its clients that take `newton`'s steps.

Flower is an optional install. `benchmarks.peers_flower` says how it is used. Both sides run in a
network namespace with only loopback, in a fresh process for each node, until they stop by
themselves. Every node's model must then be within 1e-4 of the pooled optimum.

The fit's clock starts once every process has done its imports, read its rows and opened its port,
with nothing connected. The whole time starts before the first process does. Both stop when the
last node has the model and has closed its connections. There is no warm-up, but an untimed run of
each side's imports comes first, to fill the caches. Bytes and packets are counted as in
`benchmarks.wire`, and memory is `VmHWM`.
"""

import argparse
import dataclasses
import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks import agents, gated, namespace
from benchmarks.reporting import median, note, print_table, ratios, seed_parser, seeds_of
from benchmarks.workloads import (
    COST_RATIO,
    network,
    paper_problem,
    pooled_model,
    with_settings,
    worst_error,
)
from sccd_edge.arrays import Vector
from sccd_edge.data.loading import load_all_rows
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology
from sccd_edge.topology.writer import save_topology

_FLOWER, _OURS = "benchmarks.peers_flower", "benchmarks.peers_agent"
_MAX_ERROR = 1e-4
_CLOSING_S = 0.3  # For the last acknowledgements to be counted.
_MEASURES = {
    "fit_s": ("Fit, s", ".3f"),
    "connected_s": ("The same without connecting and closing, s", ".3f"),
    "whole_s": ("With start-up, s", ".2f"),
    "Bytes": ("Bytes", ",.0f"),
    "Packets": ("Packets", ",.0f"),
    "node_mib": ("Peak memory of the largest node, MiB", ".1f"),
    "server_mib": ("Peak memory of the server, MiB", ".1f"),
    "rounds": ("Sweeps or rounds", ",.0f"),
    "error": ("Error of the worst node", ".0e"),
}

Run = dict[str, float]


def main() -> None:
    agents.require_one_blas_thread()
    arguments = _parse()
    if not find_spec("flwr"):
        raise SystemExit("this needs `pip install flwr`")
    namespace.enter()

    theirs, ours = [], []
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, "FLWR_HOME": folder}  # Or Flower leaves a file in the user's home.
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # pip has compiled Flower, but not a checkout.
        for module in (_FLOWER, _OURS):
            subprocess.run([sys.executable, "-c", f"import {module}"], check=True, env=env)
        path = Path(folder, "topology.json")
        for seed in seeds_of(arguments):
            topology = _topology(arguments, seed)
            optimum = pooled_model(topology, load_all_rows(topology))
            for module, runs in ((_FLOWER, theirs), (_OURS, ours)):
                runs.append(_run(module, topology, path, env, optimum))
            note(f"seed {seed}: Flower {theirs[-1]}; {arguments.algorithm} {ours[-1]}")

    title = f"{len(topology.nodes)} nodes, median of {len(ours)} runs"
    print_table(
        [title, f"Flower {version('flwr')}", f"`{arguments.algorithm}`", "Ratio (range)"],
        (_line(measure, theirs, ours) for measure in _MEASURES),
    )


def _parse() -> argparse.Namespace:
    parser = seed_parser(__doc__)
    parser.add_argument("--algorithm", choices=SOLVERS, default="auto", help="(default auto)")
    workload = parser.add_mutually_exclusive_group()
    workload.add_argument("--nodes", type=int, default=30, help="of the paper's ℓ2 workload")
    workload.add_argument("--topology", type=Path, help="a file to run instead, once a seed")
    return parser.parse_args()


def _topology(arguments: argparse.Namespace, seed: int) -> Topology:
    if arguments.topology is None:
        problem = paper_problem(seed)[0].problem
        topology = network("erdos-renyi", arguments.nodes, problem, seed)
    else:
        topology = load_topology(arguments.topology.resolve())
    nodes = (dataclasses.replace(one, host="127.0.0.1", public_key=None) for one in topology.nodes)
    topology = dataclasses.replace(topology, nodes=tuple(nodes))
    return with_settings(topology, name=arguments.algorithm, seed=seed, cost_ratio=COST_RATIO)


def _run(module: str, topology: Topology, path: Path, env: dict[str, str], optimum: Vector) -> Run:
    save_topology(agents.on_free_ports(topology), path)
    count = len(topology.nodes)
    roles = [*range(count), *["server"] * (module == _FLOWER)]
    before, launched = namespace.counts(), time.monotonic()
    with gated.started([(module, path, role) for role in roles], env) as processes:
        gated.reports(processes, agents.PATIENCE_S)
        began = time.monotonic()
        gated.open_gate(processes)
        reports = gated.reports(processes, agents.PATIENCE_S)
        time.sleep(_CLOSING_S)
        run = namespace.counts_since(before)
        peaks = [agents.memory_mib(process.pid) for process in processes]

    error = worst_error(reports[:count], optimum)
    if not error < _MAX_ERROR:
        raise RuntimeError(f"{module} ended {error:.1e} from the pooled optimum")
    if module == _FLOWER:
        run |= {"server_mib": peaks[count], "connected_s": reports[count]["connected_s"]}
    ended = max(report["ended"] for report in reports[:count])
    return run | {
        "fit_s": ended - began,
        "whole_s": ended - launched,
        "node_mib": max(peaks[:count]),
        "rounds": max(report.get("rounds", 0) for report in reports),
        "error": error,
    }


def _line(measure: str, theirs: list[Run], ours: list[Run]) -> list[str]:
    name, style = _MEASURES[measure]
    a, b = ([run[measure] for run in runs if measure in run] for runs in (theirs, ours))
    ratio = ratios(a, b, ".2f") if b and measure not in ("rounds", "error") else ""
    return [name, median(a, style), median(b, style) if b else "", ratio]


if __name__ == "__main__":
    main()
