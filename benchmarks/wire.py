"""Bytes and packets to equal accuracy, as the kernel counts them: our solver against `dadmm`."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import agents
from benchmarks.lockstep import best_dadmm
from benchmarks.reporting import median, note, print_table, ratios, seed_parser, seeds_of
from benchmarks.workloads import accurate, paper_problem
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import Topology

_INSIDE = "--inside-namespace"
# Loopback's own MTU is 65,536, and offload would count a burst of segments as one packet.
_LIKE_ETHERNET = ["ip", "link", "set", "lo", "up", "mtu", "1500", "gso_max_segs", "1"]


def main() -> None:
    agents.require_one_blas_thread()
    parser = seed_parser(__doc__)
    parser.add_argument("--algorithm", default="sccd-exact", help="(default sccd-exact)")
    arguments = parser.parse_args([word for word in sys.argv[1:] if word != _INSIDE])
    if _INSIDE not in sys.argv:
        _enter_namespace()
    if _kernel_counts()["Packets"]:
        raise SystemExit("this is not a fresh network namespace")
    subprocess.run(_LIKE_ETHERNET, check=True)

    ours, theirs = [], []
    with ProcessPoolExecutor() as pool:
        tunings = list(pool.map(_tune_dadmm, seeds_of(arguments)))
    for seed, (c, rounds) in zip(seeds_of(arguments), tunings, strict=True):
        topology, rows = paper_problem(seed)
        dadmm = agents.with_settings(
            topology, name="dadmm", c=c, max_rounds=int(rounds), cost_ratio=agents.COST_RATIO
        )
        theirs.append(_traffic(dadmm, rows))
        chosen = agents.with_settings(topology, name=arguments.algorithm)
        ours.append(_traffic(agents.stopped_when_accurate(chosen, rows)[0], rows))
        note(f"seed {seed}: dadmm at c = {c} {theirs[-1]}; {arguments.algorithm} {ours[-1]}")

    columns = {
        name: ([run[name] for run in theirs], [run[name] for run in ours]) for name in ours[0]
    }
    print_table(
        [
            f"Median of {len(ours)} seeds",
            "`dadmm`, best c",
            f"`{arguments.algorithm}`",
            "Ratio (range)",
        ],
        ([name, median(a), median(b), ratios(a, b)] for name, (a, b) in columns.items()),
    )


def _tune_dadmm(seed: int) -> tuple[float, float]:
    return best_dadmm(*paper_problem(seed), accurate, start=0.3)


def _enter_namespace() -> None:
    unshare = ["unshare", "--map-root-user", "--net"]
    if not (shutil.which("unshare") and shutil.which("ip")):
        raise SystemExit("this needs Linux, with unshare (util-linux) and ip (iproute2)")
    if subprocess.run([*unshare, "true"], check=False).returncode:
        raise SystemExit("this user may not create a network namespace")
    os.execvp(
        unshare[0], [*unshare, sys.executable, "-m", "benchmarks.wire", _INSIDE, *sys.argv[1:]]
    )


def _traffic(topology: Topology, rows: list[Rows]) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as folder:
        before = _kernel_counts()
        agents.run_forked(topology, Path(folder))
        counts = {name: total - before[name] for name, total in _kernel_counts().items()}
        results = agents.results_in(Path(folder), topology)
    if not accurate(reached := agents.measure(results, topology, rows)):
        raise RuntimeError(f"{topology.algorithm.name} fell short over sockets: {reached}")
    return counts | {
        "Messages": sum(result["messages_sent"] for result in results),
        "Bytes of messages": sum(result["bytes_sent"] for result in results),
        "Rounds": reached.round,
    }


def _kernel_counts() -> dict[str, int]:
    """TCP counts segments before any offload merges them, so it is a check on the packets."""
    device = Path("/proc/net/dev").read_text().partition(" lo:")[2].split()
    lines = Path("/proc/net/snmp").read_text().splitlines()
    tcp = dict(zip(*(line.split() for line in lines if line.startswith("Tcp:")), strict=True))
    segments = int(tcp["OutSegs"]) + int(tcp["RetransSegs"])
    return {"Bytes": int(device[8]), "Packets": int(device[9]), "TCP segments": segments}


if __name__ == "__main__":
    main()
