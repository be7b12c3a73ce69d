"""Deciding that the whole network has converged, without knowing the optimum."""

import math
from collections import deque

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.collective.payload import Payload
from sccd_edge.errors import FitError
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.solvers.context import LARGEST, Context, Solution

TOLERANCE = 1e-6
ROUNDING_FLOOR = 1e-11  # A relative step this small, in the curvature's norm, is only rounding.
DRIFT_FLOOR = 1e-8  # Along dependent columns x drifts for ever, and it makes no difference.

_CHECKS_COMPARED = 4
_WORST_CASE_MARGIN = 100  # How far above the tolerance a bound, rather than an estimate, may be.
_LEAST_CURVATURE = 1e-6  # Assumed, relative to the diagonal, when the penalty promises none.
_SLOWEST_DECAY = 1e-5  # A residual that has stopped falling is taken to fall this much a round.
_VANISHED, _VANISHED_IF_FREE = 1e-10, 1e-4


class Forecast:
    """Turns the network-wide residuals seen so far into a distance still to go.

    A small step alone proves nothing. If steps of size r shrink by a share d each round, the
    rest of the way is r / d, so slow progress must reach a smaller residual before it may stop.
    """

    def __init__(self) -> None:
        self._seen: deque[tuple[int, float]] = deque(maxlen=_CHECKS_COMPARED)

    def add(self, round_: int, residual: float) -> None:
        self._seen.append((round_, max(residual, 1e-300)))

    @property
    def decay(self) -> float:
        """The slowest recent rate at which the residual fell, per round."""
        last_round, last = self._seen[-1]
        rates = [math.log(r / last) / (last_round - k) for k, r in self._seen if k < last_round]
        return min(max(min(rates, default=0.0), _SLOWEST_DECAY), 1.0)

    @property
    def has_stalled(self) -> bool:
        return len(self._seen) == _CHECKS_COMPARED and self._seen[-1][1] > 0.9 * self._seen[0][1]

    @property
    def error(self) -> float:
        return self._seen[-1][1] / self.decay


def relative(squared_change: float, squared_size: float) -> float:
    return min(math.sqrt(squared_change / max(squared_size, 1e-300)), LARGEST)


def safe_residual(penalty: Penalty, x: Vector, diagonal: Vector | None) -> float:
    """The residual, in tolerances, that is small enough even along the flattest direction.

    If only the curvature's `diagonal` is known, it can hide one along which x barely moves.
    """
    if diagonal is None:
        return _WORST_CASE_MARGIN
    promised = penalty.l2 + penalty.length / (norm(x[: penalty.count]) or math.inf)
    flattest = promised / float(diagonal[: penalty.count].max(initial=1e-300))
    return _WORST_CASE_MARGIN * min(max(flattest, _LEAST_CURVATURE), 1.0)


def check_optimum_exists(objective: Objective, value: float) -> None:
    """A classifier's objective only vanishes as its coefficients run off to infinity."""
    vanished = _VANISHED_IF_FREE if objective.penalty.is_none else _VANISHED
    if objective.has_classes and abs(value) < vanished:
        raise FitError(
            "diverged",
            "the classes can be separated perfectly, so no finite model is the best; "
            "use a penalty with lambda above 0, and check that both classes occur",
        )


def out_of_rounds(context: Context, residual: float) -> Solution:
    return Solution(
        "max_rounds",
        note=f"stopped at the limit of {context.settings.max_rounds} rounds, with a residual of "
        f"{residual:.1e}; raise --max-rounds to go further",
    )


class _Consensus(Payload):
    x: Vector
    zeros: bytes  # A bit a number.

    def merge(self, other: "_Consensus") -> "_Consensus":
        if not self.is_like(other):
            raise ValueError("the two have different lengths")
        zeros = bytes(ours | theirs for ours, theirs in zip(self.zeros, other.zeros, strict=True))
        return _Consensus(self.x + other.x, zeros)


async def mean_x(context: Context, x: Vector, keeps_zeros: bool) -> Vector:
    """So that every device writes the very same model.

    A zero is exact on the nodes whose penalty holds it, and only a limit on the others.
    """
    total = await context.net.all_reduce(_Consensus(x, np.packbits(x == 0).tobytes()))
    zeros = np.unpackbits(np.frombuffer(total.zeros, np.uint8), count=len(x))
    return np.where(zeros * keeps_zeros, 0.0, total.x / context.net.size)
