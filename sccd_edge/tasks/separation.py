"""Finding a classifier that only seems to have converged, because no finite one is the best.

If some rows can be told apart perfectly and nothing is penalised, the loss keeps falling along a
direction while its slope and curvature there vanish. Any test of step sizes is then passed.

So one more sum compares the curvature at x with that at zero. Above 1,024 numbers, only single
columns are examined.
"""

from functools import partial
from typing import ClassVar

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Vector, symmetric, triangle
from sccd_edge.collective.payload import Nothing, Payload, Privacy
from sccd_edge.errors import FitError
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context

_ROUNDING = 1e-14
_MASKED_SHARE = 0.75  # Of the largest matrix: two masked ones must fit in a message.
_FLAT = 1e-4  # The share of its curvature at zero that such a direction has left, at most.
_WORTHLESS = 1e-2  # The squared z-score of x along it. A real weight on a far outlier has more.
_FAR_STEP = 0.2  # Newton's step along it moves some score by 1, which is ½ in these units.


class _Curvatures(Payload):
    privacy: ClassVar = Privacy.MASKED
    gradient: Vector
    at_x: Vector
    at_zero: Vector


async def check_separation(context: Context, objective: Objective, x: Vector) -> None:
    if not (objective.has_classes and objective.penalty.is_none):
        return
    side = limits.MAX_MATRIX_SIDE * (_MASKED_SHARE if context.net.is_masked else 1)
    fit, is_full = objective.fit, len(x) <= side

    def measure() -> _Curvatures:
        at = (triangle(fit.hessian(p)) if is_full else fit.hessian_diagonal(p) for p in (x, 0 * x))
        return _Curvatures(fit.gradient(x), *at)

    total = await context.net.reduce(await context.compute(measure, updates=3, is_typical=False))
    if total is not None and await context.compute(
        partial(_is_separated, total, x), 1, is_typical=False
    ):
        raise FitError(
            "diverged",
            "some rows can be told apart perfectly, so the weights that do it grow without end "
            "and no finite model is the best; use a penalty with lambda above 0, or drop the "
            "column or level that gives the label away",
        )
    await context.net.broadcast(Nothing, Nothing())


def _is_separated(total: _Curvatures, x: Vector) -> bool:
    """Works along directions in which the curvature at zero is 1, and that at x is `shares`."""
    if len(total.at_x) == len(x):
        root = np.sqrt(np.maximum(total.at_zero, 1e-300))
        shares, slopes, position = total.at_x / root**2, total.gradient / root, x * root
        noise = _ROUNDING
    else:
        at_zero = symmetric(total.at_zero)
        scale = np.sqrt(np.maximum(at_zero.diagonal(), 1e-300))
        values, vectors = np.linalg.eigh(at_zero / scale / scale[:, None])
        kept = values > 10 * _ROUNDING * values[-1]  # The rest are dependent columns.
        basis = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        shares, turn = np.linalg.eigh(basis.T @ symmetric(total.at_x) @ basis)
        slopes, position = total.gradient @ basis @ turn, x @ at_zero @ basis @ turn
        noise = _ROUNDING / float(values[kept].min(initial=1.0))
    is_unsettled = (np.abs(slopes) > _FAR_STEP * shares) | (shares < noise)
    is_far = (shares < _FLAT) & (np.abs(position) > 1) & (shares * position**2 < _WORTHLESS)
    return bool((is_unsettled & is_far).any())
