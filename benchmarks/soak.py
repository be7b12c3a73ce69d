"""Each agent's memory over a very long run. Linux only.

Exits with status 1 if memory grows after the first tenth of the rounds, or the run ends early.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import agents
from benchmarks.reporting import COMPARED
from benchmarks.workloads import network, with_settings
from sccd_edge.topology.model import NodeSpec, ProblemSpec, SyntheticSpec
from sccd_edge.topology.writer import save_topology

_SAMPLES = 10
_FLAT_MIB = 1.0  # Over 90,000 rounds, this is 12 bytes a round: less than any Python object.
_POLL_S = 0.25

# So small a problem is solved in a few dozen rounds, so every reason to stop is taken away.
_ENDLESS_AGENT = """
from sccd_edge.__main__ import main
from sccd_edge.solvers import stopping
from sccd_edge.solvers.newton.steps import Stepper

def advance(stepper, total, advance=Stepper.advance):
    request = advance(stepper, total)
    request.is_last = False
    return request

Stepper.advance = advance
stopping.ROUNDING_FLOOR = stopping.DRIFT_FLOOR = -1.0
stopping.Forecast.error = 1.0
main()
"""


def main() -> None:
    agents.require_one_blas_thread()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100_000)
    parser.add_argument("--nodes", type=int, default=2)
    parser.add_argument("--algorithm", choices=COMPARED, default="sccd-exact")
    options = parser.parse_args()
    problem = ProblemSpec(loss="squared", synthetic=SyntheticSpec(rows=10, columns=3))
    topology = agents.on_free_ports(network("path", options.nodes, problem, 0), metrics=True)
    topology = with_settings(topology, name=options.algorithm, max_rounds=1 << 40)

    samples = []
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        path = Path(folder) / "topology.json"
        save_topology(topology, path)
        processes = [
            stack.enter_context(agents.started(path, node.id, ["-c", _ENDLESS_AGENT]))
            for node in topology.nodes
        ]
        began = time.monotonic()
        print("  Rounds  Seconds  Resident MiB of each agent")
        for sample in range(1, _SAMPLES + 1):
            goal = options.rounds * sample // _SAMPLES
            while (rounds := min(map(_rounds, topology.nodes))) < goal:
                if any(process.poll() is not None for process in processes) or any(
                    agents.summary_path(path, node.id).stat().st_size for node in topology.nodes
                ):
                    raise RuntimeError(f"an agent ended before round {goal:,}")
                time.sleep(_POLL_S)
            samples.append([agents.memory_mib(process.pid, "VmRSS") for process in processes])
            sizes = "  ".join(f"{size:.2f}" for size in samples[-1])
            print(f"{rounds:8,}  {time.monotonic() - began:7.0f}  {sizes}", flush=True)

    growth = max(max(sizes) - sizes[0] for sizes in zip(*samples, strict=True))
    print(f"Largest growth since the first line: {growth:.2f} MiB")
    sys.exit(growth > _FLAT_MIB)


def _rounds(node: NodeSpec) -> int:
    page = agents.metrics_page(node.metrics_port)
    return int(float(page.partition("\nsccd_rounds_total ")[2].split()[0])) if page else 0


if __name__ == "__main__":
    main()
