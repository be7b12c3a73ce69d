"""Which links to use, and how soon."""

import random

import numpy as np

from sccd_edge.algorithms.exact import tuning as T
from sccd_edge.arrays import Vector

LONGEST_GAP = 8


def gaps(
    rng: random.Random, importance: Vector, costs: Vector, ratio: float, num: float | None
) -> tuple[list[int], float]:
    degree = len(costs)
    if not degree or not importance.any():
        return [1] * degree, degree
    if num is not None:
        share = frequencies(importance, costs, num)
    elif T.sample:
        best = None
        for candidate in np.arange(degree, 0.99, -0.5):
            f = frequencies(importance, costs, candidate)
            delay = float(importance @ (1 / f) / importance.sum())
            value = (1 + ratio * float(f @ costs)) * (1 + T.sample * (delay - 1))
            if best is None or value < best[0]:
                best = value, f
        share = best[1]
    else:
        share = np.ones(degree)
    return [int(1 / f + rng.random()) for f in share], float(share.sum())


def frequencies(importance: Vector, costs: Vector, num: float) -> Vector:
    worth = np.sqrt(np.maximum(importance, 1e-6 * importance.max()) / costs)
    share = np.ones(len(costs))
    free = np.ones(len(costs), dtype=bool)
    while free.any():
        share[free] = worth[free] * (num - (~free).sum()) / worth[free].sum()
        if share.max() <= 1:
            break
        free &= share < 1
        share = np.minimum(share, 1)
    return np.clip(share, 1 / LONGEST_GAP, 1)
