"""One local update against warm-started SciPy L-BFGS-B, on the updates of a real run."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize, special

from benchmarks import agents
from benchmarks.reporting import median, note, print_table, ratios, seed_parser, seeds_of
from benchmarks.workloads import COST_RATIO, accurate, network, paper_problem, run_until
from sccd_edge.arrays import Matrix, Vector, norm
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.rows import Rows
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec, Topology

_REPEATS = 3
_MAX_ITERATIONS = 100


class Update(NamedTuple):
    anchor: Vector
    prox_matrix: ProxMatrix
    start: Vector
    slack: float


def _tall_problem(seed: int) -> tuple[Topology, list[Rows]]:
    problem = ProblemSpec(synthetic=SyntheticSpec(seed=seed, rows=2000, columns=10))
    topology = network("ring", 4, problem, seed)
    return topology, load_all_rows(topology)


_PROBLEMS = {"20 × 100, the paper's": paper_problem, "2,000 × 10": _tall_problem}


def main() -> None:
    agents.require_one_blas_thread()
    seeds = seeds_of(seed_parser(__doc__).parse_args())
    table = []
    for name, problem in _PROBLEMS.items():
        runs = [_compare(*problem(seed)) for seed in seeds]
        note(f"{name}: {np.round(runs).tolist()}")
        ours, equal, loose = zip(*runs, strict=True)
        theirs = [f"{median(times)} µs, {ratios(times, ours)}" for times in (equal, loose)]
        table.append([name, f"{median(ours)} µs", *theirs])
    header = ["Ours", "L-BFGS-B to the same error", "L-BFGS-B to the error allowed"]
    print_table([f"Rows × columns, {len(seeds)} seeds", *header], table)


def _compare(topology: Topology, rows: list[Rows]) -> list[float]:
    """Mean µs an update. The first update is cold, so it is left out on both sides."""
    objective, (first, *updates) = _record(topology, rows)

    def fresh() -> Objective:
        copy = Objective(objective.fit, objective.penalty)
        copy.prox(*first)
        return copy

    replay = fresh()
    answers = [replay.prox(*update) for update in updates]
    rival = _Rival(topology.problem, rows[0])
    needed = [_iterations(rival, objective, *pair) for pair in zip(updates, answers, strict=True)]

    def ours() -> float:
        warm = fresh()
        return _seconds(lambda: [warm.prox(*update) for update in updates])

    def theirs(goal: int) -> float:
        plan = [(update, counts[goal]) for update, counts in zip(updates, needed, strict=True)]
        return _seconds(lambda: [rival.solve(*step) for step in plan])

    times = [(ours(), theirs(0), theirs(1)) for _ in range(_REPEATS)]
    return list(1e6 * np.min(times, axis=0) / len(updates))


def _record(topology: Topology, rows: list[Rows]) -> tuple[Objective, list[Update]]:
    """Node 0's objective, and what it is asked to solve until the network is accurate."""
    calls: list[tuple[Objective, tuple[Any, ...]]] = []
    own: list[Objective] = []
    prox, settle = Objective.prox, LocalProblem.settle

    def watched_settle(problem: LocalProblem, summary: Any) -> Objective:
        objective = settle(problem, summary)
        if problem.rows is rows[0]:
            own.append(objective)
        return objective

    def watched_prox(objective: Objective, anchor: Vector, *rest: Any) -> Vector:
        if objective in own:
            calls.append((objective, (anchor.copy(), *rest)))
        return prox(objective, anchor, *rest)

    with (
        mock.patch.object(Objective, "prox", watched_prox),
        mock.patch.object(LocalProblem, "settle", watched_settle),
    ):
        run_until(topology, rows, accurate, cost_ratio=COST_RATIO)
    return calls[0][0], [Update(*arguments) for _, arguments in calls]


class _Rival:
    """The update for SciPy, with its value and gradient from one vectorised pass."""

    def __init__(self, problem: ProblemSpec, rows: Rows) -> None:
        self._against: Matrix = rows.design * (1.0 - 2.0 * rows.labels)[:, None]
        self._count, self._weight = len(rows.features), problem.weight
        self._is_squared = problem.penalty == "l2"

    def solve(self, update: Update, iterations: int, callback: Any = None) -> None:
        options = {"ftol": 0.0, "gtol": 0.0, "maxiter": iterations}
        optimize.minimize(
            self._evaluate,
            update.start,
            args=(update.anchor, update.prox_matrix),
            jac=True,
            method="L-BFGS-B",
            callback=callback,
            options=options,
        )

    def _evaluate(self, x: Vector, anchor: Vector, prox_matrix: ProxMatrix) -> tuple[float, Vector]:
        scores, w, offset = self._against.dot(x), x[: self._count], x - anchor
        pull, length = prox_matrix.times(offset), norm(w)
        losses = np.maximum(scores, 0.0) + np.log1p(np.exp(-np.abs(scores)))
        value = losses.sum() + 0.5 * offset.dot(pull)
        gradient = special.expit(scores).dot(self._against) + pull
        value += self._weight * (0.5 * length**2 if self._is_squared else length)
        gradient[: self._count] += w * (self._weight / (1.0 if self._is_squared else length or 1.0))
        return value, gradient


def _iterations(rival: _Rival, objective: Objective, update: Update, ours: Vector) -> list[int]:
    """What L-BFGS-B needs for our actual error, and for the error that the algorithm allows.

    It is told both in advance, so it pays for no stopping test. If it never gets there, it is
    only charged up to its best iterate.
    """
    exact = Objective(objective.fit, objective.penalty).prox(*update[:2], ours)
    curvature = objective.fit.hessian(exact)
    update.prox_matrix.add_to(curvature)

    def error(x: Vector) -> float:
        return float((x - exact) @ curvature @ (x - exact)) ** 0.5

    def watch(x: Vector) -> None:
        errors.append(error(x))
        if errors[-1] <= goals[0]:
            raise StopIteration

    errors: list[float] = []
    goals = error(ours), max(error(ours), update.slack * error(update.start))
    rival.solve(update, _MAX_ITERATIONS, watch)
    return [1 + int(np.argmax(np.array(errors) <= max(goal, min(errors)))) for goal in goals]


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


if __name__ == "__main__":
    main()
