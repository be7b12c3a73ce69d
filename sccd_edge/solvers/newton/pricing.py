"""When a Hessian is worth computing and sending: the paper's trade, counted in sweeps."""

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Mask, Vector
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.solvers.newton import tuning


def price(side: int, size: int, cost_ratio: float) -> float:
    """A sweep costs a node an update and two vectors. A Hessian adds an update and a triangle."""
    if side > limits.MAX_MATRIX_SIDE:
        return np.inf
    return (1 + cost_ratio * side * (side + 1) / (2 * size)) / (1 + 2 * cost_ratio)


def opens_with_hessian(objective: Objective, cost_ratio: float) -> bool:
    worth = tuning.QUADRATIC_OPENING_PRICE if objective.is_quadratic else tuning.OPENING_PRICE
    return price(objective.size, objective.size, cost_ratio) <= worth


def is_worth(price: float, sweeps_without: int, sweeps_left: float) -> bool:
    """Rent or buy: once about its price has been spent, if it should save as much again."""
    return sweeps_without + 0.7 >= price < sweeps_left - tuning.SWEEPS_WITH_HESSIAN


def working_set(penalty: Penalty, x: Vector, gradient: Vector, rows: float) -> Mask:
    """The numbers of x that a Hessian need cover. Under ℓ1, most stay at zero."""
    columns = np.ones(len(x), np.bool_)
    if penalty.l1:
        count = penalty.count
        urge = np.minimum(np.abs(gradient[:count]) / penalty.l1, 1e8) + 1e9 * (x[:count] != 0)
        kept = int((1 + tuning.SPARE_SHARE) * (urge > 1).sum()) + tuning.SPARE_COLUMNS
        most = limits.MAX_MATRIX_SIDE - (len(x) - count)
        if not penalty.l2 and (1 + tuning.SPARE_SHARE) * rows < most:
            kept = min(kept, most)  # A lasso keeps at most a weight a row, so the rest can wait.
        columns[np.argsort(-urge, kind="stable")[kept:]] = False
    return columns
