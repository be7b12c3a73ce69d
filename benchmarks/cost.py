"""What reaching an accuracy costs, in updates: updates + ratio × vectors, set-up included.

    python -m benchmarks.cost [--seeds 10] [--cache DIR] [TOPOLOGY ...]

Given topology files, it compares on their data instead of on the paper's workloads.
"""

import argparse
import dataclasses
import json
import math
import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.lockstep import best_dadmm, dadmm_cost
from benchmarks.workloads import (
    FIRST_SEED,
    Reached,
    accurate,
    near_optimum,
    paper_problem,
    roughly_right,
    run_until,
)
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Conditions
from sccd_edge.simulation.trace import Row
from sccd_edge.topology.reader import load_topology

RATIO = 0.6
SEARCH_RATIOS = (0.1, 0.6, 2.4, 10.0)
FIXED_NUMS = (1.5, 2, 2.5, 3, 4, 6)
PAPER_C = {"l2": 0.3, "l1": 0.007}
SCCD_RATIOS = (0.3, 0.1, RATIO, 0.0)  # The likeliest first, as it cuts the others short.
DEAR = 10.0

Figures = dict[str, float]


def cost_to(trace: list[Row], reached: Reached, ratio: float = RATIO) -> float:
    return next((row.cost(ratio) for row in trace if reached(row)), math.inf)


def against_the_paper(seed: int, workload: str) -> Figures:
    topology, rows = paper_problem(seed, workload)
    c = PAPER_C[workload]
    ours = run_until(topology, rows, accurate, cost_ratio=RATIO)
    best_c, rounds = best_dadmm(topology, rows, accurate, start=c, limit=1000)
    return {
        f"{workload} c": best_c,
        f"{workload} dadmm": dadmm_cost(topology, rounds, RATIO),
        f"{workload} ours": cost_to(ours, accurate),
        f"{workload} ours rough": cost_to(ours, roughly_right),
    }


def best_sccd(seed: int) -> Figures:
    """Told the true ratio, its search falls to Num = 1, where the bias often exceeds 0.1.

    So it may be told a lower one, and keeps whichever is cheapest at the true prices.
    """
    topology, rows = paper_problem(seed)
    least = math.inf

    def is_settled(row: Row) -> bool:
        return roughly_right(row) or row.cost(RATIO) >= least

    for told in SCCD_RATIOS:
        settings = {"name": "sccd", "c": PAPER_C["l2"], "cost_ratio": told, "max_rounds": 200}
        least = min(
            least, cost_to(run_until(topology, rows, is_settled, **settings), roughly_right)
        )
    return {"l2 sccd rough": least}


def against_fixed_num(seed: int) -> Figures:
    topology, rows = paper_problem(seed)
    figures = {}
    for num in FIXED_NUMS:
        trace = run_until(topology, rows, accurate, cost_ratio=RATIO, num=num)
        figures |= {f"num {num} at {r}": cost_to(trace, accurate, r) for r in SEARCH_RATIOS}
    for ratio in SEARCH_RATIOS:
        trace = run_until(topology, rows, accurate, cost_ratio=ratio)
        figures[f"search at {ratio}"] = cost_to(trace, accurate, ratio)
        figures[f"its num at {ratio}"] = sum(row.num for row in trace) / len(trace)
    return figures


def with_dear_links(seed: int) -> Figures:
    plain, rows = paper_problem(seed)
    dear = {edge[:2] for edge in random.Random(seed).sample(plain.edges, len(plain.edges) // 3)}
    edges = tuple(edge._replace(cost=DEAR) if edge[:2] in dear else edge for edge in plain.edges)
    priced = dataclasses.replace(plain, edges=edges)
    slow = Conditions(round_trip_s=RATIO * 1e-3, slow_links=dict.fromkeys(dear, DEAR))
    traces = {
        "ignored": run_until(plain, rows, accurate, prices=priced, cost_ratio=RATIO),
        "declared": run_until(priced, rows, accurate, cost_ratio=RATIO),
        "measured": run_until(plain, rows, accurate, slow, prices=priced),
    }
    return {name: cost_to(trace, accurate) for name, trace in traces.items()}


def measure_seed(cache: Path | None, seed: int) -> Figures:
    parts = {"num": against_fixed_num, "links": with_dear_links, "sccd-l2": best_sccd}
    for workload in PAPER_C:
        parts[workload] = partial(against_the_paper, workload=workload)
    figures: Figures = {}
    for name, measure in parts.items():
        saved = cache / f"{name}-{seed}.json" if cache else None
        if saved and saved.exists():
            figures |= json.loads(saved.read_text())
            continue
        figures |= (part := measure(seed))
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps(part))
    return figures


def report(runs: list[Figures]) -> None:
    def middle(key: str) -> float:
        return median(run[key] for run in runs)

    print("| Workload | To | Baseline | Its cost | Ours | Times below: median (range) |")
    print("|---|---|---|---|---|---|")
    tuned = {name: f"D-ADMM, best c (median {middle(f'{name} c'):.2g})" for name in PAPER_C}
    for workload, to, label, theirs, ours in (
        ("l2", "1e-4", tuned["l2"], "l2 dadmm", "l2 ours"),
        ("l1", "1e-4", tuned["l1"], "l1 dadmm", "l1 ours"),
        ("l2", "0.1", "`sccd`, best ratio", "l2 sccd rough", "l2 ours rough"),
    ):
        times = [run[theirs] / run[ours] for run in runs]
        print(
            f"| {workload} | {to} | {label} | {middle(theirs):,.0f} | {middle(ours):,.0f} "
            f"| {median(times):.1f} ({min(times):.1f}–{max(times):.1f}) |"
        )
    print("\n| Ratio | Best fixed Num | Its cost | Search's mean Num | Its cost | Excess |")
    print("|---|---|---|---|---|---|")
    for ratio in SEARCH_RATIOS:
        least, num = min((middle(f"num {num} at {ratio}"), num) for num in FIXED_NUMS)
        found = middle(f"search at {ratio}")
        print(
            f"| {ratio:g} | {num} | {least:,.0f} | {middle(f'its num at {ratio}'):.1f} "
            f"| {found:,.0f} | {found / least - 1:+.0%} |"
        )
    print("\n| Link costs | Cost | Saving |\n|---|---|---|")
    for name in ("ignored", "declared", "measured"):
        saving = median(1 - run[name] / run["ignored"] for run in runs)
        print(f"| {name} | {middle(name):,.0f} | {saving:.0%} |")


def standardised(rows: list[Rows]) -> list[Rows]:
    count = len(rows[0].features)
    pooled = np.concatenate([own.design[:, :count] for own in rows])
    mean, spread = pooled.mean(axis=0), pooled.std(axis=0)
    designs = (
        np.c_[(own.design[:, :count] - mean) / np.where(spread, spread, 1), own.design[:, count:]]
        for own in rows
    )
    return [dataclasses.replace(own, design=d) for own, d in zip(rows, designs, strict=True)]


def compare_on_file(path: Path) -> str:
    topology = load_topology(path)
    rows = load_all_rows(topology)
    ours = run_until(topology, rows, near_optimum, cost_ratio=RATIO)
    rows_per_link = sum(len(own.labels) for own in rows) / (2 * len(topology.edges))
    start = rows_per_link / (100 if topology.problem.loss == "logistic" else 4)
    c, rounds = best_dadmm(topology, standardised(rows), near_optimum, start)
    theirs, cost = dadmm_cost(topology, rounds, RATIO), cost_to(ours, near_optimum)
    return (
        f"| {topology.name} | {rounds} (c = {c:g}) | {theirs:,.0f} | {len(ours)} | {cost:,.0f} "
        f"| {theirs / cost:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cache", type=Path, help="keeps each seed's figures, so a run can resume")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if arguments.topologies:
            print("| Data | D-ADMM rounds | Its cost | Our rounds | Our cost | Times below |")
            print("|---|---|---|---|---|---|")
            print(*pool.map(compare_on_file, arguments.topologies), sep="\n")
        else:
            seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
            report(list(pool.map(partial(measure_seed, arguments.cache), seeds)))


if __name__ == "__main__":
    main()
