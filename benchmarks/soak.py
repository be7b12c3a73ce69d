"""Each agent's memory over a very long run of the default algorithm. Linux only.

Exits with status 1 if memory grows after the first tenth of the rounds, or the run ends early.
"""

import argparse
import contextlib
import http.client
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import agents
from sccd_edge.topology.model import NodeSpec, ProblemSpec, SyntheticSpec
from sccd_edge.topology.writer import save_topology

_SAMPLES = 10
_FLAT_MIB = 1.0  # Over 90,000 rounds, this is 12 bytes a round: less than any Python object.
_POLL_S = 0.25

# So small a problem is solved in a few dozen rounds, so both reasons to stop are taken away.
_ENDLESS_AGENT = """
from sccd_edge.__main__ import main
from sccd_edge.solvers import stopping
from sccd_edge.solvers.sccd_exact import controller

controller._ROUNDING_FLOOR = -1.0
stopping.Forecast.error = 1.0
main()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100_000)
    parser.add_argument("--nodes", type=int, default=2)
    options = parser.parse_args()
    problem = ProblemSpec(loss="squared", synthetic=SyntheticSpec(rows=10, columns=3))
    topology = agents.on_free_ports(agents.network("path", options.nodes, problem, 0), metrics=True)
    topology = agents.with_settings(topology, max_rounds=1 << 40)

    samples = []
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        path = Path(folder) / "topology.json"
        save_topology(topology, path)
        processes = [stack.enter_context(_started(path, node)) for node in topology.nodes]
        began = time.monotonic()
        print("  Rounds  Seconds  Resident MiB of each agent")
        for sample in range(1, _SAMPLES + 1):
            goal = options.rounds * sample // _SAMPLES
            while (rounds := min(map(_rounds, topology.nodes))) < goal:
                if any(process.poll() is not None for process in processes):
                    sys.exit(f"an agent ended before round {goal:,}")
                time.sleep(_POLL_S)
            samples.append([_resident_mib(process.pid) for process in processes])
            sizes = "  ".join(f"{size:.2f}" for size in samples[-1])
            print(f"{rounds:8,}  {time.monotonic() - began:7.0f}  {sizes}", flush=True)

    growth = max(max(sizes) - sizes[0] for sizes in zip(*samples, strict=True))
    print(f"Largest growth since the first line: {growth:.2f} MiB")
    sys.exit(growth > _FLAT_MIB)


@contextlib.contextmanager
def _started(path: Path, node: NodeSpec) -> Iterator[subprocess.Popen[bytes]]:
    options = ["--node", node.name, "--topology", str(path), "--out", str(path.parent)]
    command = [sys.executable, "-c", _ENDLESS_AGENT, "run", *options]
    with subprocess.Popen(command, env={"OMP_NUM_THREADS": "1", **os.environ}) as process:
        try:
            yield process
        finally:
            process.kill()


def _rounds(node: NodeSpec) -> int:
    connection = http.client.HTTPConnection(node.host, node.metrics_port, timeout=60)
    with contextlib.closing(connection), contextlib.suppress(OSError, http.client.HTTPException):
        connection.request("GET", "/metrics")
        page = connection.getresponse().read().decode()
        return int(float(page.partition("\nsccd_rounds_total ")[2].split()[0]))
    return 0


def _resident_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


if __name__ == "__main__":
    main()
