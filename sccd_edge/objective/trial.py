"""An update that changes nothing, for timing the device."""

from collections.abc import Callable

import numpy as np

from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import LowRankMatrix


def trial_update(objective: Objective) -> Callable[[], None]:
    """Each call is one real, warm-started solve on this node's rows, as in a round."""
    x = np.zeros(objective.size)
    curvature = objective.fit.hessian_diagonal(x)
    prox_matrix = LowRankMatrix(np.where(curvature > 0, curvature, 1.0))

    def update() -> None:
        nonlocal x
        x = objective.prox(x, prox_matrix, x, slack=1e-2)

    return update
