"""What a node reports of its own curvature, and the sum that turns reports into a metric."""

import numpy as np

from sccd_edge.arrays import Vector, norm, symmetric, triangle
from sccd_edge.collective.payload import Payload
from sccd_edge.errors import PeerError
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.metric import DiagonalMetric, FullMetric, Metric


class _Share(Payload):
    numbers: Vector


class OwnCurvature:
    """The data term's at `origin`, which takes a pass over the rows: `full`, or its diagonal."""

    def __init__(self, objective: Objective, origin: Vector, full: bool) -> None:
        self._fit, self._penalty = objective.fit, objective.penalty
        self._origin, self._full = origin, full
        fit = objective.fit.never_flat(origin)
        self._level = fit.row_curvature(origin) or 1.0
        if full:
            self._numbers = triangle(matrix := fit.hessian(origin))
            self._diagonal = matrix.diagonal().copy()
        else:
            self._numbers = fit.centred_diagonal(origin, self._penalty.count)
            self._diagonal = self._numbers[: len(origin)].copy()

    def against(self, metric: Metric, x: Vector, length: float) -> tuple[float, float, float]:
        """Its mean ratio to the metric at x, and then each of the two along x itself.

        The rows' scores at x tell both, so it takes no further pass over them.
        """
        fit, penalty = self._fit.never_flat(x), self._penalty
        diagonal = self._diagonal * (fit.row_curvature(x) / self._level)
        ratios = (diagonal + of_penalty(penalty, x, length, diagonal)) / metric.diagonal
        along = fit.curvature_along(x) + penalty.l2 * norm(x[: penalty.count]) ** 2
        return float(ratios.mean()), max(along, 0.0), norm(metric.to_scaled(x)) ** 2

    def with_penalty(self, length: float) -> Vector:
        places = np.arange(len(self._origin))
        added = of_penalty(self._penalty, self._origin, length, self._diagonal)
        numbers, self._numbers = self._numbers, self._diagonal  # A matrix is too large to keep.
        numbers[places * (places + 3) // 2 if self._full else places] += added
        return numbers


def of_penalty(penalty: Penalty, x: Vector, typical_length: float, diagonal: Vector) -> Vector:
    """What the penalty adds to the `diagonal`. `typical_length` is ‖w‖ across the network."""
    w, own = x[: penalty.count], diagonal[: penalty.count]
    curvature = penalty.spread(penalty.l2 + penalty.length / (typical_length or np.inf), len(x))
    if penalty.l1 and (energy := float(np.mean(own * w * w))) > 0:
        # A corner holds a coefficient as if it had a curvature of slope / size. The cap
        # keeps one node whose w is nearly zero from outweighing all the others.
        typical = np.sqrt(energy / np.where(own > 0, own, own.max()))
        curvature[: penalty.count] += np.minimum(penalty.l1 / (np.abs(w) + typical), own)
    return curvature


async def agree_on_metric(
    context: Context, objective: Objective, own: Vector, full: bool, floor: ProxMatrix | None
) -> Metric:
    """`floor` is added to a full matrix, so that no direction goes slack all at once."""
    context.check_finite(own)
    mean = (await context.net.all_reduce(_Share(own / context.net.size))).numbers
    if not full:
        return DiagonalMetric.of(mean, objective.size, objective.fit.outputs)

    def factorise() -> Metric:
        matrix = symmetric(mean)
        if floor is not None:
            floor.add_to(matrix)
        try:
            return FullMetric(matrix, objective.penalty.count)
        except np.linalg.LinAlgError:
            raise PeerError("malformed", "a negative curvature", context.net.parent) from None

    return await context.compute(factorise, is_typical=False)
