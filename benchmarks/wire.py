"""Bytes and packets to equal accuracy, as the kernel counts them: our solvers against `dadmm`."""

import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import agents, namespace
from benchmarks.lockstep import best_dadmm
from benchmarks.reporting import (
    add_algorithms,
    against,
    against_header,
    note,
    print_table,
    seed_parser,
    seeds_of,
)
from benchmarks.workloads import (
    COST_RATIO,
    accurate,
    paper_problem,
    stopped_when_accurate,
    with_settings,
)
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import Topology


def main() -> None:
    agents.require_one_blas_thread()
    parser = seed_parser(__doc__)
    add_algorithms(parser)
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    namespace.enter()

    with ProcessPoolExecutor() as pool:
        tunings = list(pool.map(_tune_dadmm, seeds))
    theirs, ours = [], defaultdict(list)
    for seed, (c, rounds) in zip(seeds, tunings, strict=True):
        topology, rows = paper_problem(seed)
        tuned = {"name": "dadmm", "c": c, "max_rounds": int(rounds), "cost_ratio": COST_RATIO}
        theirs.append(_traffic(with_settings(topology, **tuned), rows))
        for name in arguments.algorithms:
            ours[name].append(_traffic(stopped_when_accurate(topology, rows, name)[0], rows))

    def line(count: str) -> list[str]:
        baseline, *others = ([run[count] for run in runs] for runs in (theirs, *ours.values()))
        return [count, *against(baseline, others)]

    header = against_header("`dadmm`, best c", ours)
    print_table([f"Median of {len(seeds)} seeds", *header], map(line, theirs[0]))


def _tune_dadmm(seed: int) -> tuple[float, float]:
    return best_dadmm(*paper_problem(seed), accurate, start=0.3)


def _traffic(topology: Topology, rows: list[Rows]) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as folder:
        before = namespace.counts()
        agents.run_forked(topology, Path(folder))
        counts = namespace.counts_since(before)
        results = agents.results_in(Path(folder), topology)
    agents.check_accurate(results, topology, rows)
    counts |= {
        "Messages": sum(result["messages_sent"] for result in results),
        "Bytes of messages": sum(result["bytes_sent"] for result in results),
        "Rounds": results[0]["rounds"],
    }
    note(f"seed {topology.algorithm.seed}: {topology.algorithm.name} {counts}")
    return counts


if __name__ == "__main__":
    main()
