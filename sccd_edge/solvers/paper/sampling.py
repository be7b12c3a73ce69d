"""The paper's importance sampling: an unbiased estimate of Σ_j (x − x_j) from a few neighbours."""

import random

import numpy as np

from sccd_edge.arrays import Matrix, Vector

# A stale distance can be tiny while the true one is not, and the estimate divides by its weight.
_LEAST_SHARE_OF_MEAN = 0.1


def importance(differences: Matrix) -> Vector:
    """Probabilities in proportion to each row's length, which minimise the variance."""
    distances = np.sqrt(np.einsum("ij,ij->i", differences, differences))
    mean = float(distances.sum()) / len(distances)
    if not mean:
        return np.full(len(distances), 1 / len(distances))
    weights: Vector = np.maximum(distances, _LEAST_SHARE_OF_MEAN * mean)
    weights /= weights.sum()
    return weights


def draw(rng: random.Random, weights: Vector, num: int) -> list[int]:
    """With replacement: without it the estimate would be biased."""
    return rng.choices(range(len(weights)), weights.tolist(), k=num)


def estimate_sum(differences: Matrix, weights: Vector, drawn: list[int]) -> Vector:
    factors = np.array([1 / (len(drawn) * weights[place]) for place in drawn])
    total: Vector = factors.dot(differences.take(drawn, axis=0))
    return total
