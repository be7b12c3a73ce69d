"""An agent's peak memory, its time to serve metrics, and its CPU while it waits."""

import contextlib
import http.client
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import agents
from benchmarks.reporting import median, note, print_table, ratios, seed_parser, seeds_of
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec
from sccd_edge.topology.writer import save_topology

# It leaves at once, as tearing the interpreter down is no part of importing.
_IMPORTS = "import numpy, zmq, msgpack, prometheus_client, os; os._exit(0)"
_NODES = 4
_SETTLE_S, _WAITING_S = 0.5, 2.5


def main() -> None:
    runs = []
    for seed in seeds_of(seed_parser(__doc__).parse_args()):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(_measure(seed, Path(folder) / "topology.json"))
        note(f"seed {seed}: {runs[-1]}")
    imports, metrics, waiting, peak = zip(*runs, strict=True)
    print_table(
        [f"Median of {len(runs)} seeds", "Value"],
        [
            ["Peak memory, scraped", f"{median(peak, '.1f')} MiB (at most {max(peak):.1f})"],
            ["Python's start and the four imports", f"{median(imports)} ms"],
            ["Start to the first page of metrics", f"{median(metrics)} ms"],
            ["Their ratio (range)", ratios(metrics, imports, ".2f")],
            ["CPU while waiting for two neighbours", f"{median(waiting, '.2%')} of a core"],
        ],
    )


def _measure(seed: int, path: Path) -> tuple[float, float, float, float]:
    problem = ProblemSpec(penalty="l2-norm", weight=0.4, synthetic=SyntheticSpec(seed=seed))
    topology = agents.on_free_ports(agents.network("ring", _NODES, problem, seed), metrics=True)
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
        statuses = {result["status"] for result in agents.results_in(path.parent, topology)}
        if statuses != {"converged"} or not all(map(_serves_metrics, ports)):
            raise RuntimeError(f"seed {seed} ended as {statuses}, or stopped serving metrics")
        peak = max(agents.peak_mib(process.pid) for process in (first, *others))
    return 1e3 * imports_s, 1e3 * metrics_s, waiting, peak


def _serves_metrics(port: int | None) -> bool:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as client:
        try:
            client.request("GET", "/metrics")
            return b"sccd_info" in client.getresponse().read()
        except OSError:
            return False


if __name__ == "__main__":
    main()
