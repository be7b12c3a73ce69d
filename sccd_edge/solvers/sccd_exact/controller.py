"""The root's decisions after each survey: whether to stop, and how to adjust the link penalty.

The root is only where the tree's sums meet. If it fails, another node takes its place.
"""

import math

from sccd_edge import limits
from sccd_edge.arrays import Vector, norm
from sccd_edge.collective.epoch import Reading, Tally
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.metric import DiagonalMetric, Metric
from sccd_edge.solvers.stopping import Forecast
from sccd_edge.topology.graph import Graph

_TOLERANCE = 1e-6
_ROUNDING_FLOOR = 1e-11
_DRIFT_MARGIN = 1_000
_WORST_CASE_MARGIN = 100  # How far above the tolerance a bound, rather than an estimate, may be.
_LEAST_CURVATURE = 1e-6  # Assumed, relative to an outline, when the penalty promises none.
_LONGEST_INTERVAL = 32  # Rounds between surveys.

_GAMMA_FULL, _GAMMA_OUTLINE = 1.5, 2.0
_COLD_OUTLINE = 0.2  # A classifier's curvature at zero is the highest it can have.
_LEAST_SOFT_SHARE = 0.005
_KEPT_SHAPE = 0.02  # The share of an old matrix that stays in the next.
_LEVEL_STEP = 4.0
_UNSTEADY = 0.7  # Above this residual, curvature is measured too far from the optimum to use.
_SETTLED = 0.02  # Below this residual x hardly moves, and so neither does the curvature.


def link_level(graph: Graph, metric: Metric) -> float:
    """The link penalty over the mean curvature. A graph that mixes slowly needs stiffer links."""
    gamma = _GAMMA_OUTLINE if isinstance(metric, DiagonalMetric) else _GAMMA_FULL
    return gamma / math.sqrt(graph.gap * (2 - graph.gap))


def opening_level(graph: Graph, metric: Metric, objective: Objective, warm: bool) -> float:
    overstated = isinstance(metric, DiagonalMetric) and not (warm or objective.fit.is_quadratic)
    return link_level(graph, metric) * (_COLD_OUTLINE if overstated else 1.0)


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
        self._tolerance = tolerance or _TOLERANCE
        self._first_step = first_step
        self._forecast = Forecast()
        self._residuals: list[tuple[int, float]] = []
        self._level: float | None = None
        self._softened: tuple[int, float] | None = None  # Its step and level.
        self.rounds_left = math.inf

    def decide(self, step: int, total: Reading, x: Vector) -> Tally:
        white = _relative(total.number("white_change"), total.number("white_size"))
        residual = max(white, _relative(total.number("change"), total.number("size")))
        level = self._trusted_level(
            step, total.number("level") / len(self._graph.members), residual
        )
        self._forecast.add(step, residual)
        self._residuals.append((step, max(residual, 1e-300)))
        del self._residuals[1:-64]

        # An outline can hide a direction so flat that x barely moves along it.
        safe = _WORST_CASE_MARGIN * self._tolerance * self._flattest(x, level)
        excess = max(self._forecast.error / self._tolerance, white / safe)
        verdict: Tally = {"residual": residual}
        # Along dependent columns x drifts with the rounding for ever, and it makes no difference.
        only_drifts = not isinstance(self._metric, DiagonalMetric) and self._forecast.has_stalled
        is_settled = excess <= 1 or white <= _ROUNDING_FLOOR * (_DRIFT_MARGIN if only_drifts else 1)
        # In the first round's survey, the links have been heard in one direction only.
        if is_settled and (step > 1 or not self._graph.edges):
            return verdict | {"stop": 1}
        self.rounds_left = math.log(excess) / self._forecast.decay
        interval = min(step, 4 + step // 8, _LONGEST_INTERVAL, math.ceil(self.rounds_left))
        verdict["next"] = max(interval, 1)
        if residual < _UNSTEADY and self._wants_matrix(step, level, excess):
            return verdict | {"reshape": _KEPT_SHAPE * level}
        verdict |= self._soften(step, total, x, level, residual)
        if "soft" in verdict or self._level is None or _apart(level, self._level, 1.1):
            self._level = level
            verdict["level"] = level * link_level(self._graph, self._metric)
        return verdict

    def _trusted_level(self, step: int, measured: float, residual: float) -> float:
        """The curvature, relative to the metric's, as far as it is safe to follow it.

        An overshoot lands where the loss is flat. Softening the links there would make the next
        overshoot larger, so they soften only while the residual falls.
        """
        present = self._level or 1.0
        before = self._residuals[-1][1] if self._residuals else math.inf
        if residual < before and (residual < 1 or step < 4):
            least = present / _LEVEL_STEP
        else:
            least = present * (2 if residual > _UNSTEADY and step >= 4 else 1)
        return min(max(measured, least), present * _LEVEL_STEP)

    def _flattest(self, x: Vector, level: float) -> float:
        """The least curvature in any direction, relative to the metric's."""
        if not isinstance(self._metric, DiagonalMetric):
            return 1.0
        penalty = self._objective.penalty
        promised = penalty.l2 + penalty.length / (norm(x[: penalty.count]) or math.inf)
        steepest = level * float(self._metric.spread[: penalty.count].max())
        return min(max(promised / steepest, _LEAST_CURVATURE), 1.0)

    def _wants_matrix(self, step: int, level: float, excess: float) -> bool:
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
        if objective.fit.is_quadratic and not (objective.penalty.l1 or objective.penalty.length):
            return False
        return is_slow or (_apart(level, 1.0, 3) and waited >= price / 4)

    def _soften(self, step: int, total: Reading, x: Vector, level: float, residual: float) -> Tally:
        """A classifier is far flatter along x than across it. One vector tells every node so."""
        if not isinstance(self._metric, DiagonalMetric):
            return {}
        share = total.number("along") / max(total.number("length") * level, 1e-300)
        if self._softened is not None:
            then, level_then = self._softened
            is_stale = step >= 3 * then and residual > _SETTLED
            if not (is_stale or _apart(level, level_then, 1.5)):
                return {}
        if share > 0.5 or not x.any():
            return {}
        self._softened = step, level
        return {"soft": x, "share": max(share, _LEAST_SOFT_SHARE)}


def _relative(change: float, size: float) -> float:
    return min(math.sqrt(change / max(size, 1e-300)), 1e100)


def _apart(a: float, b: float, factor: float) -> bool:
    return max(a, b) > factor * min(a, b)
