"""An agent's peak memory, its time to serve metrics, and its CPU while it waits."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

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
from benchmarks.workloads import check_converged, network, with_settings
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec
from sccd_edge.topology.writer import save_topology

# It leaves at once, as tearing the interpreter down is no part of importing.
_IMPORTS = "import numpy, zmq, msgspec, prometheus_client, os; os._exit(0)"
_NODES = 4
_SETTLE_S, _WAITING_S = 0.5, 2.5


def main() -> None:
    parser = seed_parser(__doc__)
    add_algorithms(parser)
    arguments = parser.parse_args()
    runs = defaultdict(list)
    for seed in seeds_of(arguments):
        for name in arguments.algorithms:
            with tempfile.TemporaryDirectory() as folder:
                runs[name].append(_measure(name, seed, Path(folder) / "topology.json"))
            note(f"seed {seed}: {name} {runs[name][-1]}")
    columns = [_column(own) for own in runs.values()]
    print_table(
        [f"Median of {arguments.seeds} seeds", *(f"`{name}`" for name in runs)],
        ([label, *(column[label] for column in columns)] for label in columns[0]),
    )


def _column(runs: list[tuple[float, ...]]) -> dict[str, str]:
    imports, metrics, waiting, peak = zip(*runs, strict=True)
    return {
        "Peak memory, scraped": f"{median(peak, '.1f')} MiB (at most {max(peak):.1f})",
        "Python's start and the four imports": f"{median(imports)} ms",
        "Start to the first page of metrics": f"{median(metrics)} ms",
        "Their ratio (range)": ratios(metrics, imports, ".2f"),
        "CPU while waiting for two neighbours": f"{median(waiting, '.2%')} of a core",
    }


def _measure(name: str, seed: int, path: Path) -> tuple[float, ...]:
    problem = ProblemSpec(penalty="l2-norm", weight=0.4, synthetic=SyntheticSpec(seed=seed))
    topology = with_settings(network("ring", _NODES, problem, seed), name=name)
    topology = agents.on_free_ports(topology, metrics=True)
    save_topology(topology, path)
    ports = [node.metrics_port for node in topology.nodes]

    began = time.monotonic()
    subprocess.run([sys.executable, "-c", _IMPORTS], check=True)
    imports_s = time.monotonic() - began

    with contextlib.ExitStack() as stack:
        began = time.monotonic()
        first = stack.enter_context(agents.started(path, 0))
        agents.wait_for(lambda: _serves_metrics(ports[0]), first, 0.004)
        metrics_s = time.monotonic() - began

        time.sleep(_SETTLE_S)
        used_s = agents.cpu_seconds(first.pid)
        time.sleep(_WAITING_S)
        waiting = (agents.cpu_seconds(first.pid) - used_s) / _WAITING_S

        others = [stack.enter_context(agents.started(path, node)) for node in range(1, _NODES)]
        agents.wait_until_done(path, [first, *others])
        check_converged(agents.results_in(path.parent, topology), topology)
        if not all(map(_serves_metrics, ports)):
            raise RuntimeError(f"{name} stopped serving metrics with seed {seed}")
        peak = max(agents.memory_mib(process.pid) for process in (first, *others))
    return 1e3 * imports_s, 1e3 * metrics_s, waiting, peak


def _serves_metrics(port: int | None) -> bool:
    return "sccd_info" in agents.metrics_page(port)


if __name__ == "__main__":
    main()
