"""Guarding the step. A sleeper is not there to try a shorter one, as `newton`'s line search would.

So it looks ahead. It minimises its real loss plus a quadratic for everyone else, and takes its
summary there and not at the network's x. A wall in its loss, such as a wild reading makes, is then
met during the visit. Once x is the optimum, the two points are the same.
"""

import numpy as np

from sccd_edge.arrays import Vector, symmetric, triangle
from sccd_edge.collective.payload import Payload
from sccd_edge.objective.fits import Fit
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import DenseMatrix

_OWN_SHARE = 0.01  # Of its old summary's curvature stays, in case the others have none.
_RIDGE = 1e-9


class Others(Payload):
    """The rest of the objective, as a quadratic about the network's x."""

    gradient: Vector
    hessian: Vector

    @classmethod
    def of(cls, x: Vector, whole_hessian: Vector, stand_in: Fit | None) -> "Others":
        """The whole has no slope at x, so the others' is the opposite of the old summary's."""
        if stand_in is None:
            return cls(np.zeros(len(x)), whole_hessian)
        own = (1 - _OWN_SHARE) * triangle(stand_in.hessian(x))
        return cls(-stand_in.gradient(x), whole_hessian - own)


def look_ahead(own: Fit, x: Vector, others: Others) -> Vector | None:
    if (len(others.gradient), len(others.hessian)) != (len(x), len(x) * (len(x) + 1) // 2):
        return None
    matrix = symmetric(others.hessian)
    sizes = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0)
    np.fill_diagonal(matrix, sizes * (1 + _RIDGE))
    try:
        lowest = x - np.linalg.solve(matrix, others.gradient)
    except np.linalg.LinAlgError:
        return None
    ahead = Objective(own, Penalty(0)).prox(lowest, DenseMatrix(matrix), x)
    return ahead if np.isfinite(ahead).all() else None
