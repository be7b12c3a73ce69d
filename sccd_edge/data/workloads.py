"""The paper's seeded workloads.

A seed defines one endless table, and node i takes rows [i·m, (i+1)·m) of it. So the same total
number of rows is the same data however many nodes share it.
"""

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.labels import BINARY_CLASSES, is_classification
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec

_BLOCK_ROWS = 20  # Rows drawn from one generator. Changing it changes every workload.
_FEATURE_DEVIATION = 5.0
_NOISE_DEVIATION = 0.1
_TRUTH_STREAM, _ROWS_STREAM = 1, 2


def true_weights(spec: SyntheticSpec) -> Vector:
    random = np.random.default_rng([_TRUTH_STREAM, spec.seed])
    return _sparse_rows(spec, random, count=1, deviation=1.0).ravel()


def workload_rows(spec: SyntheticSpec, problem: ProblemSpec, index: int) -> Rows:
    """The rows of the node at `index`, made without making anyone else's."""
    truth = true_weights(spec)
    design = np.ones((spec.rows, spec.columns + problem.intercept))
    scores = np.empty(spec.rows)
    start, stop = index * spec.rows, (index + 1) * spec.rows
    for first in range(start - start % _BLOCK_ROWS, stop, _BLOCK_ROWS):
        random = np.random.default_rng([_ROWS_STREAM, spec.seed, first // _BLOCK_ROWS])
        block = _sparse_rows(spec, random, _BLOCK_ROWS, _FEATURE_DEVIATION)
        noisy = block @ truth + random.normal(0.0, _NOISE_DEVIATION, _BLOCK_ROWS)
        low, high = max(first, start), min(first + _BLOCK_ROWS, stop)
        design[low - start : high - start, : spec.columns] = block[low - first : high - first]
        scores[low - start : high - start] = noisy[low - first : high - first]
    features = tuple(f"x{number}" for number in range(1, spec.columns + 1))
    if is_classification(problem):
        return Rows(features, design, (scores > 0).astype(np.float64), BINARY_CLASSES)
    return Rows(features, design, scores)


def _sparse_rows(
    spec: SyntheticSpec, random: "np.random.Generator", count: int, deviation: float
) -> Matrix:
    """ℓ2: half of each row is normal with this deviation. ℓ1: a tenth is uniform on [−1, 1]."""
    if spec.workload == "l2":
        values = random.normal(0.0, deviation, (count, max(1, spec.columns // 2)))
    else:
        values = random.uniform(-1.0, 1.0, (count, max(1, spec.columns // 10)))
    order = random.random((count, spec.columns)).argsort(axis=1, kind="stable")
    rows = np.zeros((count, spec.columns))
    np.put_along_axis(rows, order[:, : values.shape[1]], values, axis=1)
    return rows
