"""The proximal Newton step: minimise a quadratic model plus the penalty's non-smooth part.

The model is g'(y − x) + ½(y − x)'B(y − x), and already includes the penalty's ½‖w‖² term.
"""

import math

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.problem.corners import CornerModel
from sccd_edge.problem.curvature import Curvature
from sccd_edge.problem.penalty import Penalty

_ROOT_STEPS = 80
_ROOT_TOLERANCE = 1e-11


def minimise_model(curvature: Curvature, g: Vector, x: Vector, penalty: Penalty) -> Vector:
    if not penalty.length:
        return _with_ridge(curvature, g, x, penalty, None)
    nearby = None if penalty.has_corners else _smooth_length_step(curvature, g, x, penalty)
    return _exact_length_step(curvature, g, x, penalty) if nearby is None else nearby


def _with_ridge(
    curvature: Curvature, g: Vector, x: Vector, penalty: Penalty, ridge: Vector | None
) -> Vector:
    if penalty.has_corners:
        return CornerModel(curvature, g, x, penalty, ridge).minimise()
    return x - curvature.solve(g if ridge is None else g + ridge * x, ridge=ridge)


def _smooth_length_step(
    curvature: Curvature, g: Vector, x: Vector, penalty: Penalty
) -> Vector | None:
    """Away from zero ‖w‖ is smooth, with Hessian (I − uu')/‖w‖. None if zero is too near."""
    length = norm(x[: penalty.count])
    if length == 0:
        return None
    stiffness = penalty.length / length
    ridge = penalty.spread(stiffness, len(x))
    pull = ridge * x
    plain, along = curvature.solve(np.array([g + pull, pull]), ridge=ridge)
    # Sherman and Morrison's formula takes the uu' term back out.
    slack = penalty.length * length - float(pull @ along)
    if slack <= 0:
        return None
    step: Vector = plain + along * (float(pull @ plain) / slack)
    return x - step if norm(step[: penalty.count]) < 0.9 * length else None


def _exact_length_step(curvature: Curvature, g: Vector, x: Vector, penalty: Penalty) -> Vector:
    """The minimiser is zero, or a ridge solution whose ridge is λ/‖w‖: search for that ‖w‖."""
    count = penalty.count
    at_zero = x.copy()
    at_zero[:count] = 0.0
    if count < len(x):
        intercepts = np.arange(len(x)) >= count
        at_zero -= curvature.solve(g + curvature.times(at_zero - x), intercepts)
    pull = norm((g + curvature.times(at_zero - x))[:count])
    if pull <= penalty.length:
        return at_zero

    # length/‖w(length)‖ − 1 is negative at 0, increasing and nearly straight: use secants.
    low, high = 0.0, math.inf
    last_length, last_gap = 0.0, penalty.length / pull - 1.0
    length = norm(x[:count]) or (pull - penalty.length) / float(curvature.diagonal[:count].mean())
    for _ in range(_ROOT_STEPS):
        ridge = penalty.spread(penalty.length / length, len(x))
        y = _with_ridge(curvature, g, x, penalty, ridge)
        gap = length / max(norm(y[:count]), 1e-300) - 1.0
        if abs(gap) < _ROOT_TOLERANCE or gap == last_gap:
            break
        low, high = (length, high) if gap < 0 else (low, length)
        guess = length - gap * (length - last_length) / (gap - last_gap)
        last_length, last_gap = length, gap
        length = guess if low < guess < high else min((low + high) / 2, 10 * length)
    return y
