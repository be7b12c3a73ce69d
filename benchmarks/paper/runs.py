"""One run of the agent's own solver, to the paper's thresholds or to a cap on rounds."""

import contextlib
import dataclasses
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, partial
from unittest import mock

from benchmarks.lockstep import Updates, lockstep
from benchmarks.paper.accounting import Outcome
from benchmarks.paper.settings import ROUND_CAP, Problem, Setting, pose
from benchmarks.paper.stacked import StackedUpdates
from benchmarks.workloads import local_objectives, roughly_right, with_settings
from sccd_edge.arrays import Vector
from sccd_edge.errors import FitError
from sccd_edge.node.node import Node
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Row, Trace, Yardstick
from sccd_edge.solvers.paper import sampling
from sccd_edge.topology.model import NodeId, Topology

_NO_FLOOR = 1e-12


def run(setting: Setting, seed: int, cap: int = ROUND_CAP, budget: float = math.inf) -> Outcome:
    """It also gives up once its total cost is over `budget`."""
    began = time.process_time()
    parameters = {name: value for name in ("c", "D") if (value := getattr(setting, name))}
    topology = with_settings(
        pose(setting.problem, seed)[0],
        name=setting.algorithm,
        cost_ratio=setting.ratio,  # Or the nodes would spend updates and vectors measuring it.
        stepsize=setting.stepsize,
        **parameters,
    )

    def ends(row: Row) -> bool:
        is_spent = row.round >= cap or row.updates + setting.ratio * row.vectors > budget
        return roughly_right(row) or is_spent

    drive = _in_lockstep if setting.is_the_papers and not setting.is_simulated else _in_simulator
    with contextlib.ExitStack() as patches:
        if not setting.guards_weights:
            patches.enter_context(mock.patch.object(sampling, "_LEAST_SHARE_OF_MEAN", _NO_FLOOR))
        outcome = drive(topology, setting.problem, seed, ends)
    return dataclasses.replace(outcome, cpu_s=time.process_time() - began)


class _Tally:
    """What a run has spent. In a synchronous network a round takes as long as its slowest node."""

    def __init__(self) -> None:
        self._slowest: defaultdict[int, tuple[int, float]] = defaultdict(lambda: (0, 0.0))
        self._update_seconds: list[float] = []

    def add(self, round_: int, updates: int, vectors: float) -> None:
        most_updates, most_vectors = self._slowest[round_]
        self._slowest[round_] = max(updates, most_updates), max(vectors, most_vectors)

    def time(self, update: Callable[[], Vector]) -> Vector:
        began = time.thread_time()
        x = update()
        self._update_seconds.append(time.thread_time() - began)
        return x

    def outcome(self, trace: list[Row], clock_s: float = math.nan) -> Outcome:
        """Nodes that ran ahead of the round that ended the run are not charged for it."""
        slowest = [self._slowest[row.round] for row in trace]
        return Outcome(
            reached=roughly_right(trace[-1]),
            updates=trace[-1].updates,
            vectors=trace[-1].vectors,
            serial_updates=sum(updates for updates, _ in slowest),
            serial_vectors=sum(vectors for _, vectors in slowest),
            num=[row.num for row in trace],
            acc=[row.acc for row in trace],
            cserr=[row.cserr for row in trace],
            update_s=statistics.fmean(self._update_seconds),
            clock_s=clock_s,
        )


@lru_cache(maxsize=4)
def _prepared(problem: Problem, seed: int) -> tuple[Yardstick, StackedUpdates]:
    topology, rows = pose(problem, seed)
    penalty = local_objectives(topology, rows)[0].penalty
    return Yardstick(topology, rows), StackedUpdates(rows, penalty)


def _in_lockstep(
    topology: Topology, problem: Problem, seed: int, ends: Callable[[Row], bool]
) -> Outcome:
    yardstick, stacked = _prepared(problem, seed)
    tally, trace, updates, vectors = _Tally(), [], 0, 0

    def solve_updates(pending: Updates) -> dict[int, Vector]:
        """The first node keeps to the agent's local solver, which gives the time of an update."""
        timed = {0: tally.time(pending.pop(0))} if 0 in pending else {}
        return timed | stacked(pending) if pending else timed

    with contextlib.suppress(FitError):  # It has diverged, and so missed.
        for each in lockstep(topology, pose(problem, seed)[1], solve_updates):
            updates, vectors = updates + sum(each.updates), vectors + sum(each.vectors)
            row = yardstick.measure(len(trace) + 1, each.xs)
            num = statistics.fmean(each.num)
            trace.append(row._replace(num=num, updates=updates, vectors=vectors))
            tally.add(row.round, max(each.updates), max(each.num))
            if ends(trace[-1]):
                break
    return tally.outcome(trace)


def _in_simulator(
    topology: Topology, problem: Problem, seed: int, ends: Callable[[Row], bool]
) -> Outcome:
    rows, tally = pose(problem, seed)[1], _Tally()
    counted: dict[NodeId, tuple[int, float]] = {}

    def stop_at_end(row: Row) -> None:
        if ends(row):
            simulation.stop()

    def observe(node: Node) -> None:
        progress, (updates, vectors) = node.progress, counted.get(node.id, (0, 0.0))
        tally.add(progress.rounds, progress.updates - updates, progress.vectors_received - vectors)
        counted[node.id] = progress.updates, progress.vectors_received
        trace.observe(node)

    trace = Trace(topology, rows, stop_at_end)
    simulation = Simulation(topology, rows, on_round=observe).switch_all_on()
    simulation.run(until=0.0)
    for node in simulation.nodes.values():
        node.take_job = partial(_timed_job, node.take_job, tally)
    simulation.run()
    return tally.outcome(trace.rows, simulation.now)


def _timed_job(take_job: Callable, tally: _Tally) -> Callable | None:
    """The virtual clock does not see processor time."""
    job = take_job()
    if job is None or not job.updates:
        return job
    timed = partial(tally.time, job)
    timed.updates = job.updates
    return timed
