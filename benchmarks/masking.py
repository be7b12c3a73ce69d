"""What masks cost `newton` over real sockets: `up` on topology files, with and without five folds.

Bytes are those of all messages. Time is that of the whole command.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks import agents
from benchmarks.reporting import median, print_table, ratios
from sccd_edge.results import read_results
from sccd_edge.topology.model import Topology
from sccd_edge.topology.reader import load_topology
from sccd_edge.topology.writer import save_topology


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    arguments, table = parser.parse_args(), []
    for path in arguments.topologies:
        for folds in (None, 5):
            topology = load_topology(path.resolve())
            topology = replace(topology, problem=replace(topology.problem, folds=folds))
            runs = [(*_run(topology, False), *_run(topology, True)) for _ in range(arguments.runs)]
            sent, seconds, masked_sent, masked_seconds = zip(*runs, strict=True)
            bytes_ = [median(sent), ratios(masked_sent, sent)]
            times = [median(seconds, ".1f"), ratios(masked_seconds, seconds)]
            table.append([path.stem, folds or "None", *bytes_, *times])
    print_table(["Data", "Folds", "Bytes", "Masked", "Seconds", "Masked"], table)


def _run(topology: Topology, masked: bool) -> tuple[int, float]:
    settings = replace(topology.algorithm, name="newton", masked=masked)
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch, "site.json"), Path(scratch, "results")
        save_topology(agents.on_free_ports(replace(topology, algorithm=settings)), path)
        started = time.monotonic()
        command = [sys.executable, "-m", "sccd_edge", "up", "--topology", path, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.monotonic() - started
        return sum(result["bytes_sent"] for result in read_results(out)), seconds


if __name__ == "__main__":
    main()
