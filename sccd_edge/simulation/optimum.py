"""The pooled problem. Only an observer may see this; no node ever does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.data.rows import Rows
from sccd_edge.objective.custom_loss import Loss
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.objective.summary import DataSummary
from sccd_edge.topology.model import AUTO, ProblemSpec

_HOLDS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-12)  # Proximal steps, ever more loosely held.


def pooled_objective(
    spec: ProblemSpec, rows: Sequence[Rows], loss: Loss | None = None
) -> Objective:
    """All the rows on one node, with the penalty of all the nodes."""
    classes = None
    labels = [part.labels for part in rows]
    if rows[0].classes is not None:
        classes = tuple(sorted({label for part in rows for label in part.classes or ()}))
        places = (np.array([classes.index(c) for c in part.classes or ()]) for part in rows)
        labels = [place[own.astype(np.intp)] for place, own in zip(places, labels, strict=True)]
    design = np.concatenate([part.design for part in rows])
    pooled = Rows(rows[0].features, design, np.concatenate(labels).astype(np.float64), classes)
    summary = reduce(DataSummary.merge, (LocalProblem(spec, part).summary() for part in rows))
    whole = spec if spec.weight == AUTO else replace(spec, weight=spec.weight * len(rows))
    return LocalProblem(whole, pooled, loss).settle(summary)


def minimise(objective: Objective) -> Vector:
    x = np.zeros(objective.size)
    curvature = objective.fit.never_flat(x).hessian_diagonal(x)
    curvature[curvature <= 0] = 1.0
    for hold in _HOLDS:
        x = objective.prox(x, LowRankMatrix(hold * curvature), x)
    return x
