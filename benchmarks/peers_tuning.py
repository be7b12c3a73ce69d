"""Finds DISROPT's best parameters, from the same recursions without messages or processes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.search import FACTORS, Iterates, adjacency, rounds_until, search
from benchmarks.workloads import local_objectives
from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.rows import Rows
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.topology.model import Topology

_LAZINESS = (0.0, 0.25, 0.5)  # Weight moved to a node itself, which permits a longer step.
_MAX_TRACKING_ROUNDS, _MAX_ADMM_ROUNDS = 20_000, 2_000


def signed_rows(rows: Sequence[Rows]) -> Matrix:
    """S, of shape (nodes, rows, columns), such that a node's loss is Σ log(1 + exp(S x))."""
    return np.array([own.design * (1.0 - 2.0 * own.labels)[:, None] for own in rows])


def best_tracking(topology: Topology, rows: list[Rows]) -> tuple[int, float, Matrix]:
    """Gradient tracking's fewest rounds, with their step and their mixing weights."""
    links, signed, yardstick = adjacency(topology), signed_rows(rows), Yardstick(topology, rows)
    degrees = links.sum(axis=1)
    metropolis = links / (1 + np.maximum.outer(degrees, degrees))
    # The step is not limited by the curvature at zero, so a wide ladder of steps comes first.
    safe = 1 / max(np.linalg.norm(own, 2) ** 2 / 4 for own in signed)
    ladder, allowed = safe * 2.0 ** np.arange(6, -3, -1), 250
    best = _MAX_TRACKING_ROUNDS, safe, links
    for laziness in _LAZINESS[::-1]:
        weights = (1 - laziness) * metropolis
        weights += np.diag(1 - weights.sum(axis=1))

        def rounds_at(step: float, limit: int, weights: Matrix = weights) -> float:
            iterates = _track(signed, topology.problem.weight, weights, step)
            return rounds_until(iterates, yardstick, limit)

        fewest, start = _best_rung(rounds_at, ladder, 2 * best[0], allowed)
        if fewest < math.inf:
            fewest, step = search(rounds_at, start, int(fewest), FACTORS[1:])
            best = min(best, (int(fewest), float(step), weights), key=lambda found: found[0])
            ladder, allowed = step * np.array([1.0, 0.7, 0.5]), 2 * best[0]
    if best[2] is links:
        raise RuntimeError("no step makes gradient tracking converge")
    return best


def _best_rung(
    rounds_at: Callable[[float, int], float], ladder: Vector, limit: int, allowed: int
) -> tuple[float, float]:
    """Raises the allowance gradually, so that little is spent on steps that never converge."""
    best = math.inf, ladder[0]
    while best[0] == math.inf and allowed < 3 * limit:
        for step in ladder:
            best = min(best, (rounds_at(step, int(min(allowed, limit, best[0]))), step))
        allowed *= 3
    return best


def best_admm(topology: Topology, rows: list[Rows]) -> tuple[int, float]:
    """The fewest rounds of DISROPT's ADMM, and their penalty."""
    yardstick = Yardstick(topology, rows)
    rounds, penalty = search(
        lambda penalty, limit: rounds_until(_admm(topology, rows, penalty), yardstick, limit),
        start=1.0,
        limit=_MAX_ADMM_ROUNDS,
    )
    return int(rounds), penalty


def _track(signed: Matrix, weight: float, weights: Matrix, step: float) -> Iterates:
    def gradients(xs: Matrix) -> Matrix:
        chances = 1 / (1 + np.exp(-(signed @ xs[:, :, None])))
        return (chances.transpose(0, 2, 1) @ signed)[:, 0] + weight * xs

    xs = np.zeros((len(signed), signed.shape[2]))
    trackers = slopes = gradients(xs)
    while True:
        xs = weights @ xs - step * trackers
        before, slopes = slopes, gradients(xs)
        trackers = weights @ trackers + slopes - before
        yield xs


def _admm(topology: Topology, rows: list[Rows], penalty: float) -> Iterates:
    """Each node is tied to its own z and its neighbours'. Only the sums of its duals matter."""
    objectives = local_objectives(topology, rows)
    ties = adjacency(topology) + np.eye(len(rows))
    counts = ties.sum(axis=1)[:, None]
    xs = zs = duals = np.zeros((len(rows), objectives[0].size))
    springs = [LowRankMatrix(np.full(xs.shape[1], penalty * count)) for count in counts[:, 0]]
    while True:
        anchors = (ties @ zs - duals / penalty) / counts
        updates = zip(objectives, anchors, springs, xs, strict=True)
        xs = np.array([objective.prox(*arguments) for objective, *arguments in updates])
        zs = ties @ xs / counts
        duals = duals + penalty * (counts * xs - ties @ zs)
        yield xs
