"""What a node reports of its own curvature, and the survey that turns reports into a metric."""

import numpy as np

from sccd_edge.arrays import Vector, norm
from sccd_edge.collective.epoch import Reading, Survey, Tally
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.metric import DiagonalMetric, FullMetric, Metric


class Curvature:
    """Of one node's objective at x. `typical_length` is ‖w‖ across the network."""

    def __init__(self, objective: Objective, x: Vector, typical_length: float) -> None:
        self.objective = objective
        self._fit, self._penalty = objective.fit.for_links(x), objective.penalty
        self._x = x
        self._typical_length = typical_length

    def against(self, metric: Metric) -> Tally:
        """How it compares with the metric: overall, and along x itself."""
        x, diagonal = self._x, self._fit.hessian_diagonal(self._x)
        level = float(np.mean((diagonal + self._of_penalty(diagonal)) / metric.diagonal))
        if isinstance(metric, FullMetric):
            return {"level": level}
        w = x[: self._penalty.count]
        along = float(x @ self._fit.hessian_times(x, x)) + self._penalty.l2 * float(w @ w)
        return {"level": level, "along": max(along, 0.0), "length": norm(metric.to_scaled(x)) ** 2}

    def triangle(self) -> Vector:
        matrix = self._fit.hessian(self._x)
        matrix.flat[:: len(matrix) + 1] += self._of_penalty(matrix.diagonal())
        triangle: Vector = matrix[np.tri(len(matrix), dtype=bool)]
        return triangle

    def outline(self) -> Vector:
        """The diagonal, and then each coefficient's entry against its intercept."""
        x, fit, count = self._x, self._fit, self._penalty.count
        diagonal = fit.hessian_diagonal(x)
        parts = [diagonal + self._of_penalty(diagonal)]
        features = count // fit.outputs
        for output in range(len(x) - count):
            column = fit.hessian_times(x, (np.arange(len(x)) == count + output).astype(np.float64))
            parts.append(column[output * features : (output + 1) * features])
        return np.concatenate(parts)

    def _of_penalty(self, diagonal: Vector) -> Vector:
        penalty = self._penalty
        w, own = self._x[: penalty.count], diagonal[: penalty.count]
        smooth = penalty.l2 + penalty.length / (self._typical_length or np.inf)
        curvature = penalty.spread(smooth, len(diagonal))
        if penalty.l1 and (energy := float(np.mean(own * w * w))) > 0:
            # A corner holds a coefficient as if it had a curvature of slope / size. The cap
            # keeps one node whose w is nearly zero from outweighing all the others.
            typical = np.sqrt(energy / np.where(own > 0, own, own.max()))
            curvature[: penalty.count] += np.minimum(penalty.l1 / (np.abs(w) + typical), own)
        return curvature


async def agree_on_metric(
    context: Context, survey: Survey, curvature: Curvature, full: bool, floor: ProxMatrix | None
) -> Metric:
    """`floor` is added to a full matrix, so that no direction goes slack all at once."""
    own = await context.compute(curvature.triangle if full else curvature.outline)
    context.check_finite(own)
    total = await survey.total({"curvature": own / len(context.graph.members)})
    objective = curvature.objective
    return await context.compute(lambda: _read_metric(total, len(own), objective, full, floor))


def _read_metric(
    total: Reading, length: int, objective: Objective, full: bool, floor: ProxMatrix | None
) -> Metric:
    numbers = total.vector("curvature", length)
    size, count, outputs = objective.size, objective.penalty.count, objective.fit.outputs
    if not full:
        return DiagonalMetric(numbers[:size], numbers[size:] if count < size else None, outputs)
    matrix = np.zeros((size, size))
    matrix[np.tri(size, dtype=bool)] = numbers
    matrix += np.tril(matrix, -1).T
    if floor is not None:
        floor.add_to(matrix)
    try:
        return FullMetric(matrix, outputs, count)
    except np.linalg.LinAlgError:
        raise total.fault("curvature") from None
