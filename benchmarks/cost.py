"""What reaching an accuracy on the paper's workloads costs: updates + ratio × vectors."""

import dataclasses
import math
import random
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from benchmarks.lockstep import best_dadmm, dadmm_cost
from benchmarks.reporting import (
    COMPARED,
    against,
    against_header,
    median,
    print_table,
    seed_parser,
    seeds_of,
)
from benchmarks.workloads import (
    COST_RATIO,
    Reached,
    accurate,
    paper_problem,
    roughly_right,
    run_until,
    whole_run,
)
from sccd_edge.simulation.network import Conditions
from sccd_edge.simulation.trace import Row
from sccd_edge.topology.graph import pair

SEARCH_RATIOS = (0.1, 0.6, 2.4, 10.0)
FIXED_NUMS = (1.5, 2, 2.5, 3, 4, 6)
PAPER_C = {"l2": 0.3, "l1": 0.007}
SCCD_RATIOS = (0.3, 0.1, COST_RATIO, 0.0)  # The likeliest first, as it cuts the others short.
DEAR = 10.0

Figures = dict[str, float]
Columns = dict[str, list[float]]  # Each figure, over the seeds.


def cost_to(trace: list[Row], reached: Reached, ratio: float = COST_RATIO) -> float:
    return next((row.cost(ratio) for row in trace if reached(row)), math.inf)


def against_dadmm(seed: int) -> Figures:
    figures = {}
    for workload, start in PAPER_C.items():
        topology, rows = paper_problem(seed, workload)
        c, rounds = best_dadmm(topology, rows, accurate, start, limit=1000)
        figures |= {
            f"{workload} c": c,
            f"{workload} dadmm": dadmm_cost(topology, rounds, COST_RATIO),
        }
        for name in COMPARED:
            trace = run_until(topology, rows, accurate, name=name, cost_ratio=COST_RATIO)
            figures[f"{workload} {name} accurate"] = cost_to(trace, accurate)
            figures[f"{workload} {name} whole"], _ = whole_run(topology, rows, name)
    return figures


def report_dadmm(runs: Columns) -> None:
    """D-ADMM is stopped at 1e-4, at no cost, in every line."""
    ends = {"accurate": "`acc` and `cserr` < 1e-4", "whole": "Their own stop"}
    print_table(
        ["Workload", "Ours run to", "Best c", *against_header("D-ADMM to 1e-4", COMPARED)],
        (
            [
                workload,
                label,
                median(runs[f"{workload} c"], ".2g"),
                *against(
                    runs[f"{workload} dadmm"],
                    (runs[f"{workload} {name} {end}"] for name in COMPARED),
                ),
            ]
            for end, label in ends.items()
            for workload in PAPER_C
        ),
    )


def against_sccd(seed: int) -> Figures:
    """Told the true ratio, its search falls to Num = 1, where the bias often exceeds 0.1.

    So it may be told a lower one, and keeps whichever is cheapest at the true prices.
    """
    topology, rows = paper_problem(seed)
    least = math.inf

    def is_settled(row: Row) -> bool:
        return roughly_right(row) or row.cost(COST_RATIO) >= least

    for told in SCCD_RATIOS:
        settings = {"name": "sccd", "c": PAPER_C["l2"], "cost_ratio": told, "max_rounds": 200}
        least = min(
            least, cost_to(run_until(topology, rows, is_settled, **settings), roughly_right)
        )
    figures = {"sccd": least}
    for name in COMPARED:
        trace = run_until(topology, rows, roughly_right, name=name, cost_ratio=COST_RATIO)
        figures[name] = cost_to(trace, roughly_right)
    return figures


def report_sccd(runs: Columns) -> None:
    line = ["l2", "0.1", *against(runs["sccd"], (runs[name] for name in COMPARED))]
    print_table(["Workload", "To", *against_header("`sccd`, best ratio", COMPARED)], [line])


def against_fixed_num(seed: int) -> Figures:
    topology, rows = paper_problem(seed)
    figures = {}
    for num in FIXED_NUMS:
        trace = run_until(topology, rows, accurate, cost_ratio=COST_RATIO, num=num)
        figures |= {f"num {num} at {r}": cost_to(trace, accurate, r) for r in SEARCH_RATIOS}
    for ratio in SEARCH_RATIOS:
        trace = run_until(topology, rows, accurate, cost_ratio=ratio)
        figures[f"search at {ratio}"] = cost_to(trace, accurate, ratio)
        figures[f"its num at {ratio}"] = sum(row.num for row in trace) / len(trace)
    return figures


def report_num(runs: Columns) -> None:
    middle, table = {key: statistics.median(values) for key, values in runs.items()}, []
    for ratio in SEARCH_RATIOS:
        least, num = min((middle[f"num {num} at {ratio}"], num) for num in FIXED_NUMS)
        found, its_num = middle[f"search at {ratio}"], middle[f"its num at {ratio}"]
        costs = f"{least:,.0f}", f"{its_num:.1f}", f"{found:,.0f}", f"{found / least - 1:+.0%}"
        table.append([f"{ratio:g}", num, *costs])
    header = ["Ratio", "Best fixed Num", "Its cost", "Search's mean Num", "Its cost", "Excess"]
    print_table(header, table)


def with_dear_links(seed: int) -> Figures:
    plain, rows = paper_problem(seed)
    dear = {edge[:2] for edge in random.Random(seed).sample(plain.edges, len(plain.edges) // 3)}
    edges = tuple(edge._replace(cost=DEAR) if edge[:2] in dear else edge for edge in plain.edges)
    priced = dataclasses.replace(plain, edges=edges)
    factors = {pair(plain.nodes[a].name, plain.nodes[b].name): DEAR for a, b in dear}
    slow = Conditions(round_trip_s=COST_RATIO * 1e-3, slow_links=factors)
    traces = {
        "ignored": run_until(plain, rows, accurate, prices=priced, cost_ratio=COST_RATIO),
        "declared": run_until(priced, rows, accurate, cost_ratio=COST_RATIO),
        "measured": run_until(plain, rows, accurate, slow, prices=priced),
    }
    return {name: cost_to(trace, accurate) for name, trace in traces.items()}


def report_links(runs: Columns) -> None:
    table = []
    for name, costs in runs.items():
        savings = (1 - cost / most for cost, most in zip(costs, runs["ignored"], strict=True))
        table.append([name, median(costs), median(savings, ".0%")])
    print_table(["Link costs", "Cost", "Saving"], table)


_TABLES: dict[str, tuple[Callable[[int], Figures], Callable[[Columns], None]]] = {
    "dadmm": (against_dadmm, report_dadmm),
    "sccd": (against_sccd, report_sccd),
    "num": (against_fixed_num, report_num),
    "links": (with_dear_links, report_links),
}


def main() -> None:
    parser = seed_parser(__doc__)
    parser.add_argument("--only", choices=_TABLES, help="run one table")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name, (measure, report) in _TABLES.items():
            if arguments.only in (None, name):
                runs = list(pool.map(measure, seeds_of(arguments)))
                report({key: [run[key] for run in runs] for key in runs[0]})


if __name__ == "__main__":
    main()
