"""The root's decisions at each check: whether to stop, and how to adjust the link penalty.

The root is only where the tree's sums meet. If it fails, another node takes its place.
"""

import math

from sccd_edge import limits
from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Number, Payload, Positive, Size
from sccd_edge.net.messages import Count
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers import stopping
from sccd_edge.solvers.metric import DiagonalMetric, Metric
from sccd_edge.solvers.sccd_exact import tuning
from sccd_edge.topology.graph import Graph


class Report(Payload):
    """The squared residual and x are measured twice: in the data's units, and in the metric's."""

    objective: Number
    change: Size
    size: Size
    scaled_change: Size
    scaled_size: Size
    curvature: Size  # Relative to the metric's.
    along: Size  # The curvature along x,
    metric_along: Size  # and the metric's.


class Decision(Payload):
    residual: Size
    interval: Count = 0  # Rounds until the next check, or 0 to stop.
    length: Size = 0.0  # ‖w‖ on a typical node.
    rho: Positive | None = None
    soft: Vector | None = None  # A direction in which the metric is to keep only `share`.
    share: Size = 1.0
    reshape: Size | None = None  # Send a full matrix, and keep this much of the old.
    reviews_plan: bool = False


def link_rho(graph: Graph, metric: Metric) -> float:
    """ρ, the link penalty over the mean curvature. Slow mixing needs stiffer links."""
    gamma = tuning.GAMMA_DIAGONAL if isinstance(metric, DiagonalMetric) else tuning.GAMMA_FULL
    return gamma / math.sqrt(graph.gap * (2 - graph.gap))


def opening_rho(graph: Graph, metric: Metric, objective: Objective, warm: bool) -> float:
    overstated = isinstance(metric, DiagonalMetric) and not (warm or objective.is_quadratic)
    return link_rho(graph, metric) * (tuning.COLD_DIAGONAL if overstated else 1.0)


class Controller:
    """Lasts as long as one metric. `first_step` is the step at which that was made."""

    def __init__(
        self,
        graph: Graph,
        objective: Objective,
        metric: Metric,
        tolerance: float | None,
        first_step: int,
    ) -> None:
        self._graph = graph
        self._objective = objective
        self._metric = metric
        self._tolerance = tolerance or stopping.TOLERANCE
        self._first_step = first_step
        self._forecast = stopping.Forecast()
        self._residuals: list[tuple[int, float]] = []
        self._curvature: float | None = None
        self._softened: tuple[int, float] | None = None  # Its step and curvature.
        self.rounds_left = math.inf

    def decide(self, step: int, total: Report, x: Vector) -> Decision:
        stopping.check_optimum_exists(self._objective, total.objective)
        scaled = stopping.relative(total.scaled_change, total.scaled_size)
        residual = max(scaled, stopping.relative(total.change, total.size))
        curvature = self._trusted(step, total.curvature / len(self._graph.members), residual)
        self._forecast.add(step, residual)
        self._residuals.append((step, max(residual, 1e-300)))
        del self._residuals[1:-64]

        metric = self._metric
        diagonal = curvature * metric.spread if isinstance(metric, DiagonalMetric) else None
        safe = stopping.safe_residual(self._objective.penalty, x, diagonal)
        excess = max(self._forecast.error, scaled / safe) / self._tolerance
        only_drifts = diagonal is None and self._forecast.has_stalled
        floor = stopping.DRIFT_FLOOR if only_drifts else stopping.ROUNDING_FLOOR
        # In the first round's check, the links have been heard in one direction only.
        if (excess <= 1 or scaled <= floor) and (step > 1 or not self._graph.links):
            return Decision(residual)
        self.rounds_left = math.log(max(excess, 1.0)) / self._forecast.decay
        interval = min(step, 4 + step // 8, tuning.LONGEST_INTERVAL, math.ceil(self.rounds_left))
        length = (total.size / max(2 * len(self._graph.links), 1)) ** 0.5
        decision = Decision(residual, max(interval, 1), length)
        if residual < tuning.UNSTEADY and self._wants_matrix(step, curvature, excess):
            decision.reshape = tuning.KEPT_SHAPE * curvature
            return decision
        if share := self._soft_share(step, total, curvature, residual):
            decision.soft, decision.share = x, share
        if share or self._curvature is None or _apart(curvature, self._curvature, 1.1):
            self._curvature = curvature
            decision.rho = curvature * link_rho(self._graph, metric)
        return decision

    def _trusted(self, step: int, measured: float, residual: float) -> float:
        """The curvature, relative to the metric's, as far as it is safe to follow it.

        An overshoot lands where the loss is flat. Softening the links there would make the next
        overshoot larger, so they soften only while the residual falls.
        """
        present = self._curvature or 1.0
        before = self._residuals[-1][1] if self._residuals else math.inf
        if residual < before and (residual < 1 or step < 4):
            least = present / tuning.RHO_STEP
        else:
            least = present * (2 if residual > tuning.UNSTEADY and step >= 4 else 1)
        return min(max(measured, least), present * tuning.RHO_STEP)

    def _wants_matrix(self, step: int, curvature: float, excess: float) -> bool:
        """Rent or buy: a matrix is sent only once about as much has been spent without it."""
        size, waited = self._objective.size, step - self._first_step
        price = size / 3 + 4  # In rounds.
        if size > limits.MAX_MATRIX_SIDE or len(self._residuals) < 2:
            return False
        halfway_step, halfway = next(
            entry
            for entry in reversed(self._residuals[:-1])
            if entry[0] <= step - waited / 2 or entry is self._residuals[0]
        )
        decay = math.log(halfway / self._residuals[-1][1]) / (step - halfway_step)
        is_slow = (
            waited >= max(price, self._first_step, 12) and math.log(excess) > 4 * price * decay
        )
        if isinstance(self._metric, DiagonalMetric):
            return is_slow or (waited >= 6 * price and self.rounds_left > price)
        objective = self._objective
        if objective.is_quadratic and not (objective.penalty.l1 or objective.penalty.length):
            return False
        return is_slow or (_apart(curvature, 1.0, 3) and waited >= price / 4)

    def _soft_share(self, step: int, total: Report, curvature: float, residual: float) -> float:
        """A classifier is far flatter along x than across it. Returns by how much, or 0."""
        if not isinstance(self._metric, DiagonalMetric) or not total.metric_along:
            return 0.0
        share = total.along / (total.metric_along * curvature)
        if self._softened is not None:
            then, curvature_then = self._softened
            is_stale = step >= 3 * then and residual > tuning.SETTLED
            if not (is_stale or _apart(curvature, curvature_then, 1.5)):
                return 0.0
        if share > 0.5:
            return 0.0
        self._softened = step, curvature
        return max(share, tuning.LEAST_SOFT_SHARE)


def _apart(a: float, b: float, factor: float) -> bool:
    return max(a, b) > factor * min(a, b)
