"""Our solvers beside DISROPT (solve time, 8 processes) and tvopt (updates and vectors).

Both are optional installs under the GPL. They are only called, and skipped when absent.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import agents, peers_tuning
from benchmarks.reporting import (
    add_algorithms,
    against,
    against_header,
    median,
    note,
    print_table,
    ratios,
    seed_parser,
    seeds_of,
)
from benchmarks.workloads import COST_RATIO, accurate, network, paper_problem, stopped_when_accurate
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec, Topology

_PROCESSES = 8
_SHAPES = {"wide": (20, 100), "tall": (200, 10)}  # Rows a node, and columns.
_METHODS = {
    "tracking": "`GradientTracking`, vectorised objective",
    "hand": "`GradientTracking`, hand-written gradient",
    "admm": "`ADMM`",
}
_SLOW = ["tracking", "admm"]
# MPI spins while it waits. With more ranks than cores, it must be told to give way.
_MPIRUN = ["mpirun", "--oversubscribe", "--bind-to", "none", "--mca", "mpi_yield_when_idle", "1"]
_SHARED_MEMORY = ["--mca", "pml", "ob1", "--mca", "btl", "self,vader"]

Timing = tuple[float, int]  # Seconds and rounds.


def main() -> None:
    agents.require_one_blas_thread()
    parser = seed_parser(__doc__)
    add_algorithms(parser)
    parser.add_argument("--only", choices=[*_SHAPES, "tvopt"], help="run one table")
    parser.add_argument("--slow-seeds", type=int, default=1, help="for the slow rows (default 1)")
    parser.add_argument("--slow", nargs="+", choices=_SLOW, default=_SLOW, help="which of them")
    arguments = parser.parse_args()
    algorithms, seeds = arguments.algorithms, seeds_of(arguments)
    for shape in _SHAPES:
        if arguments.only in (None, shape):
            _against_disropt(algorithms, shape, seeds, arguments.slow, arguments.slow_seeds)
    if arguments.only in (None, "tvopt"):
        _against_tvopt(algorithms, "8 nodes", [_problem("wide", seed) for seed in seeds])
        papers = list(map(paper_problem, seeds[: arguments.slow_seeds]))
        _against_tvopt(algorithms, "The paper's 30", papers)


def _problem(shape: str, seed: int) -> tuple[Topology, list[Rows]]:
    """The paper's data with a squared penalty, since gradient tracking needs a smooth one."""
    synthetic = SyntheticSpec("l2", seed, *_SHAPES[shape])
    problem = ProblemSpec(penalty="l2", weight=0.4, intercept=False, synthetic=synthetic)
    topology = network("erdos-renyi", _PROCESSES, problem, seed)
    return topology, load_all_rows(topology)


def _against_disropt(
    algorithms: list[str], shape: str, seeds: range, slow: list[str], slow_seeds: int
) -> None:
    if not (find_spec("disropt") and find_spec("mpi4py") and shutil.which("mpirun")):
        note("skipping DISROPT: it needs OpenMPI's mpirun, and `pip install disropt`")
        return
    timings: defaultdict[str, list[Timing]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        problems = {Path(scratch, str(seed)): _problem(shape, seed) for seed in seeds}
        for place, (folder, problem) in enumerate(problems.items()):
            _write_job(folder, *problem, ["hand", *slow * (place < slow_seeds)])
            for name in algorithms:
                timings[name].append(_time_ours(name, folder, *problem))
        _run_ranks(list(problems))
        for folder, problem in problems.items():
            for method, timing in _read_job(folder, *problem).items():
                timings[method].append(timing)
    note(f"{shape}: {dict(timings)}")

    ours = [[seconds for seconds, _ in timings[name]] for name in algorithms]
    table = []
    for method, runs in timings.items():
        seconds, rounds = zip(*runs, strict=True)
        over = ("" if method in algorithms else ratios(seconds, own[: len(runs)]) for own in ours)
        table.append([_label(method), len(runs), median(rounds), median(seconds, ".3f"), *over])
    title = "{} rows × {} columns a node".format(*_SHAPES[shape])
    over = (f"Over {_label(name)} (range)" for name in algorithms)
    print_table([title, "Seeds", "Rounds", "Seconds", *over], table)


def _label(method: str) -> str:
    return _METHODS.get(method, f"`{method}`")


def _time_ours(algorithm: str, folder: Path, topology: Topology, rows: list[Rows]) -> Timing:
    topology, last = stopped_when_accurate(agents.on_free_ports(topology), rows, algorithm)
    seconds = agents.run_forked(topology, folder, warm_up=True)
    agents.check_accurate(agents.results_in(folder, topology), topology, rows)
    return seconds, last.round


def _write_job(folder: Path, topology: Topology, rows: list[Rows], methods: list[str]) -> None:
    rounds, step, weights = peers_tuning.best_tracking(topology, rows)
    folder.mkdir()
    np.savez(
        folder / "job.npz",
        methods=methods,
        signed=peers_tuning.signed_rows(rows),
        weight=topology.problem.weight,
        weights=weights,
        tracking=(rounds, step),
        admm=peers_tuning.best_admm(topology, rows) if "admm" in methods else (),
    )


def _run_ranks(folders: list[Path]) -> None:
    as_root = ["--allow-run-as-root"] * (os.geteuid() == 0)
    launcher = [*_MPIRUN, *_SHARED_MEMORY, *as_root, "-n", str(_PROCESSES)]
    rank = [sys.executable, "-m", "benchmarks.peers_disropt", *map(str, folders)]
    subprocess.run([*launcher, *rank], check=True, stdin=subprocess.DEVNULL, stdout=sys.stderr)


def _read_job(folder: Path, topology: Topology, rows: list[Rows]) -> dict[str, Timing]:
    job, timings = np.load(folder / "job.npz", allow_pickle=False), {}
    for method in map(str, job["methods"]):
        paths = (folder / f"{method}-{rank}.npy" for rank in range(_PROCESSES))
        ranks = np.array([np.load(path, allow_pickle=False) for path in paths])
        rounds = int(job["admm" if method == "admm" else "tracking"][0])
        if not accurate(reached := Yardstick(topology, rows).measure(rounds, ranks[:, 2:])):
            raise RuntimeError(f"{_label(method)} fell short: {reached}")
        timings[method] = float(ranks[:, 1].max() - ranks[:, 0].min()), rounds
    return timings


def _against_tvopt(
    algorithms: list[str], title: str, problems: list[tuple[Topology, list[Rows]]]
) -> None:
    if not problems:
        return
    if not find_spec("tvopt"):
        note("skipping tvopt: it needs `pip install tvopt`")
        return
    from benchmarks.peers_tvopt import best_relaxed_admm

    theirs, ours = [], defaultdict(list)
    for topology, rows in problems:
        tuned = best_relaxed_admm(topology, rows)
        # Its last round's vectors are never used, so they are not counted.
        updates, vectors = tuned.rounds * len(rows), (tuned.rounds - 1) * 2 * len(topology.edges)
        theirs.append((updates, vectors, updates + COST_RATIO * vectors))
        note(f"seed {topology.algorithm.seed}: {tuned}")
        for name in algorithms:
            _, last = stopped_when_accurate(topology, rows, name)
            ours[name].append((last.updates, last.vectors, last.cost(COST_RATIO)))

    table = []
    for place, count in enumerate(("Updates", "Vectors", f"Updates + {COST_RATIO} × vectors")):
        baseline, *others = ([run[place] for run in runs] for runs in (theirs, *ours.values()))
        table.append([count, *against(baseline, others)])
    print_table([f"{title}, {len(problems)} seeds", *against_header("tvopt, tuned", ours)], table)


if __name__ == "__main__":
    main()
