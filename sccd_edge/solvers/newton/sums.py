"""What the root asks of every node in a sweep, and what each adds to the answer."""

from enum import IntEnum
from typing import ClassVar, Literal

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Mask, Vector, triangle
from sccd_edge.collective.payload import Number, Payload, Privacy, Size
from sccd_edge.masking import fixed_point
from sccd_edge.masking.fixed_point import Addend
from sccd_edge.net.messages import Count
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import LARGEST
from sccd_edge.solvers.newton import tuning


class Wants(IntEnum):
    """Besides the loss and its gradient."""

    NOTHING = 0
    DIAGONAL = 1
    HESSIAN = 2


class Request(Payload):
    privacy: ClassVar = Privacy.TOTAL
    x: Vector
    wants: Wants = Wants.NOTHING
    left_out: bytes = b""  # Of the Hessian: a bit for each number in x, if any are.
    width: Literal[4, 8] = 8  # Bytes for each number of this x, and of the gradient there.
    residual: Size = 1.0
    is_last: bool = False

    @property
    def passes(self) -> int:
        """Over a node's rows."""
        return 1 + bool(self.wants)

    @property
    def columns(self) -> Mask:
        bits = np.frombuffer(self.left_out + b"\0", np.uint8)
        return ~np.unpackbits(bits, count=len(self.x)).astype(np.bool_)

    def suits(self, objective: Objective) -> bool:
        can_send = self.wants != Wants.HESSIAN or 0 < self.columns.sum() <= limits.MAX_MATRIX_SIDE
        return len(self.x) == objective.size and bool(can_send)


class Sums(Payload):
    """Of the loss alone. The root adds the penalty."""

    privacy: ClassVar = Privacy.MASKED
    value: Number
    gradient: Vector
    row_curvature: Size
    curvature: Vector | None
    cost_ratio: Size
    overflows: Count = 0

    def addends(self) -> list[Addend]:
        """A step that overflows a mask is only too long, like one that overflows a float."""
        own = Payload.addends(self)
        if all(np.abs(np.asarray(part)).max() < fixed_point.LARGEST for part in own):
            return own
        return [*(np.zeros_like(part) for part in own[:-1]), np.ones(1)]


def evaluate(objective: Objective, request: Request, cost_ratio: float = 0.0) -> Sums:
    x, curvature = request.x, None
    value, gradient = objective.fit.evaluate(x)
    secant = min(max(tuning.SECANT_PER_RESIDUAL * request.residual, tuning.LEAST_SECANT), 1.0)
    if request.wants is Wants.DIAGONAL:
        curvature = objective.fit.never_flat(x).centred_diagonal(x, objective.penalty.count)
    elif request.wants is Wants.HESSIAN:
        curvature = triangle(objective.fit.never_flat(x, secant).hessian_block(x, request.columns))
    row_curvature = objective.fit.never_flat(x).row_curvature(x)
    parts = value, gradient, row_curvature, 0.0 if curvature is None else curvature
    if all(np.abs(part).max() < LARGEST for part in parts):
        return Sums(value, gradient, row_curvature, curvature, cost_ratio)
    curvature = None if curvature is None else np.zeros_like(curvature)
    return Sums(0.0, np.zeros_like(x), 0.0, curvature, cost_ratio, overflows=1)
