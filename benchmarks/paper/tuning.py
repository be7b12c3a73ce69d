"""Choose each c and D that the paper omits, on seeds that no result uses.

Every algorithm gets the same search: from one start, change one parameter at a time by a factor
of 2, and then of √2, for as long as that helps. It seeks the least total cost, summed over the
seeds, with no seed missing the thresholds. For a setting that `fits_table` it seeks instead the
one choice for all N whose median rounds are nearest to Table I, by the worst of the four ratios.

Choices already in chosen.json are kept. Delete that file to make them all again.
"""

import argparse
import dataclasses
import json
import math
import statistics
from collections.abc import Callable, Sequence

from benchmarks.paper import chosen
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.runs import run
from benchmarks.paper.settings import ROUND_CAP, TABLE_I, Problem, Setting

SEEDS = (0, 1, 2)

_UNITS = {"c": 0.1, "D": 0.3}  # The grid is these times the powers of √2.
_TABLE_START = {"dadmm": {"c": 0.4}, "sccd": {"c": 0.05, "D": 0.85}}

Point = tuple[int, ...]


def descend(badness: Callable[[Point, float], float], start: Point) -> tuple[Point, float]:
    """A local minimum. `badness` may give up, with inf, once it is over the bound it is handed."""
    best, least, tried = start, badness(start, math.inf), {start}
    for stride in (2, 1):
        moves = [(axis, step) for axis in range(len(start)) for step in (stride, -stride)]
        while untried := [move for move in moves if _moved(best, *move) not in tried]:
            while (point := _moved(best, *untried[0])) not in tried:
                tried.add(point)
                if (value := badness(point, least)) < least:
                    best, least = point, value
    return best, least


def _moved(point: Point, axis: int, step: int) -> Point:
    return (*point[:axis], point[axis] + step, *point[axis + 1 :])


def total_cost(setting: Setting, bound: float, seeds: Sequence[int] = SEEDS) -> float:
    total = 0.0
    for seed in seeds:
        outcome = run(setting, seed, budget=bound - total)
        if not outcome.reached:
            return math.inf
        total += outcome.total_cost(setting.ratio)
    return total


def factor_from_table(setting: Setting, bound: float) -> float:
    worst = 1.0
    for nodes, published in TABLE_I[setting.algorithm].items():
        sized = dataclasses.replace(setting, problem=Problem(nodes=nodes))
        outcomes = (run(sized, seed, int(min(published * bound, ROUND_CAP))) for seed in SEEDS)
        rounds = statistics.median(o.rounds if o.reached else math.inf for o in outcomes)
        worst = max(worst, rounds / published, published / rounds)
        if worst >= bound:
            return math.inf
    return worst


def _start(setting: Setting) -> dict[str, float]:
    """Somewhere that reaches the thresholds. What counts is c times a node's degree."""
    problem = setting.problem
    if setting.fits_table:
        return _TABLE_START[setting.algorithm]
    if problem.workload == "l1":
        return {"c": 0.006, "D": 10.0}
    pull = 1.0 if setting.algorithm == "sccd" else 4.0
    return {"c": pull / (problem.nodes * problem.p), "D": 0.85}


def choose(setting: Setting) -> dict[str, float]:
    names, measure = setting.omitted, factor_from_table if setting.fits_table else total_cost

    def values(point: Point) -> dict[str, float]:
        exact = (_UNITS[name] * 2 ** (power / 2) for name, power in zip(names, point, strict=True))
        return {name: float(f"{value:.2g}") for name, value in zip(names, exact, strict=True)}

    def badness(point: Point, bound: float) -> float:
        value = measure(dataclasses.replace(setting, **values(point)), bound)
        print(f"{setting.key} {values(point)}: {value:.5g}", flush=True)
        return value

    start = tuple(round(2 * math.log2(_start(setting)[name] / _UNITS[name])) for name in names)
    best, least = descend(badness, start)
    if least == math.inf:
        raise RuntimeError(f"{setting.key} misses the thresholds all around {values(start)}")
    return values(best)


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.paper.tuning", description=__doc__).parse_args()
    needs = [setting for experiment in EXPERIMENTS.values() for setting in experiment.needs]
    choices = chosen.read()
    for setting in sorted(map(chosen.tuned_as, needs), key=lambda each: each.fits_table):
        if setting.omitted and setting.key not in choices:
            choices[setting.key] = choose(setting)
            lines = (f'  "{key}": {json.dumps(choices[key])}' for key in sorted(choices))
            chosen.FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
