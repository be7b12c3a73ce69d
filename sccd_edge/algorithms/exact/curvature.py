"""What a node reports of its own curvature, and the survey that turns reports into a metric."""

import numpy as np

from sccd_edge.algorithms.context import Context
from sccd_edge.algorithms.exact import tuning as T
from sccd_edge.algorithms.exact.metric import FullMetric, Metric, OutlineMetric
from sccd_edge.algorithms.survey import Reading, Survey
from sccd_edge.arrays import Vector, norm
from sccd_edge.problem.objective import Objective


async def agree_on_metric(
    context: Context, survey: Survey, objective: Objective, x: Vector, full: bool
) -> Metric:
    share = 1 / len(context.graph.members)
    own = await context.compute(lambda: (_triangle if full else _outline)(objective, x) * share)
    context.check_finite(own)
    total = await survey.total({"curvature": own})
    return await context.compute(lambda: _read_metric(total, len(own), objective, full))


def relative_curvature(objective: Objective, x: Vector, metric: Metric) -> tuple[float, float]:
    """This node's curvature as a share of the metric's: overall, and along x itself."""
    diagonal = objective.fit.hessian_diagonal(x)
    level = float(np.mean((diagonal + _of_penalty(objective, x, diagonal)) / metric.diagonal))
    w = x[: objective.penalty.count]
    along = float(x @ objective.fit.hessian_times(x, x)) + objective.penalty.l2 * float(w @ w)
    return level, along


def _triangle(objective: Objective, x: Vector) -> Vector:
    matrix = objective.fit.hessian(x)
    matrix.flat[:: len(x) + 1] += _of_penalty(objective, x, matrix.diagonal())
    return matrix[np.tri(len(x), dtype=bool)]


def _outline(objective: Objective, x: Vector) -> Vector:
    """The diagonal, and then each coefficient's entry against its intercept."""
    fit, count = objective.fit, objective.penalty.count
    diagonal = fit.hessian_diagonal(x)
    parts = [diagonal + _of_penalty(objective, x, diagonal)]
    features = count // fit.outputs
    for output in range(len(x) - count):
        column = fit.hessian_times(x, (np.arange(len(x)) == count + output).astype(np.float64))
        parts.append(column[output * features : (output + 1) * features])
    return np.concatenate(parts)


def _of_penalty(objective: Objective, x: Vector, diagonal: Vector) -> Vector:
    """A corner has no second derivative, but holds a coefficient as if it had slope / size."""
    penalty = objective.penalty
    w, own = x[: penalty.count], diagonal[: penalty.count]
    curvature = penalty.spread(penalty.l2, len(x))
    if (length := norm(w)) > 0:
        curvature[: penalty.count] += penalty.length / length
        if penalty.l1 and (energy := float(np.mean(own * w * w))) > 0:
            typical = np.sqrt(energy / np.where(own > 0, own, own.max()))
            curvature[: penalty.count] += T.l1 * penalty.l1 / (np.abs(w) + typical)
    return curvature


def _read_metric(total: Reading, length: int, objective: Objective, full: bool) -> Metric:
    numbers = total.vector("curvature", length)
    size, count, outputs = objective.size, objective.penalty.count, objective.fit.outputs
    if not full:
        return OutlineMetric(numbers[:size], numbers[size:] if count < size else None, outputs)
    matrix = np.zeros((size, size))
    matrix[np.tri(size, dtype=bool)] = numbers
    try:
        return FullMetric(matrix + np.tril(matrix, -1).T, outputs, count)
    except np.linalg.LinAlgError:
        raise total.fault("curvature") from None
