"""An update that changes nothing, for timing the device."""

from collections.abc import Callable

import numpy as np

from sccd_edge.problem.local import LocalProblem
from sccd_edge.problem.stiffness import LowRankStiffness


def trial_update(problem: LocalProblem) -> Callable[[], None]:
    """Each call is one real, warm-started solve on this node's rows, as in a round."""
    objective = problem.trial_objective()
    x = np.zeros(objective.size)
    curvature = objective.fit.hessian_diagonal(x)
    stiffness = LowRankStiffness(np.where(curvature > 0, curvature, 1.0))

    def update() -> None:
        nonlocal x
        x = objective.prox(x, stiffness, x, slack=1e-2)

    return update
