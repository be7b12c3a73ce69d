"""A sleeper's summary as a loss in the network's x, which its host adds to its own."""

import numpy as np

from sccd_edge.arrays import Matrix, Vector, norm, symmetric
from sccd_edge.objective.fits import Fit
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.local import LocalProblem
from sccd_edge.sleepers.summary import Summary, translate

# A summary's slope is wrong by the square of the way from its anchor, so that may be longer than
# the tolerance: this many times.
_NEAR = 30.0
_LEAST_SIZE = 1e-3  # Of the intercepts, counted with the weights' size.


class StandIn(Fit):
    is_quadratic = True

    def __init__(self, summary: Summary, problem: LocalProblem, network: Layout) -> None:
        self._summary, self._own, self._network = summary, summary.layout(problem), network
        self.size = self.rank = network.size
        self.outputs = network.outputs
        self._to_own = np.array([translate(network, x, self._own) for x in np.eye(self.size)]).T
        self._curvature = symmetric(summary.hessian)
        self._hessian: Matrix = self._to_own.T @ self._curvature @ self._to_own

    def is_current(self, x: Vector, tolerance: float) -> bool:
        """Whether the sleeper's rows themselves would have the same slope at x."""
        own, network, moments = self._own, self._network, self._summary.data.moments
        if own.is_quadratic or not self._summary.data.rows or moments is None:
            return True
        weights = own.class_weights or (), network.class_weights or ()
        if (own.loss is None or any(weights)) and own.classes != network.classes:
            return False
        if not np.allclose(*weights, rtol=tolerance, atol=0.0):
            return False
        has_intercept = own.size > own.outputs * len(own.features)
        varies = (moments.varies | (not has_intercept)).astype(np.float64)
        size = norm(own.per_number(varies, _LEAST_SIZE) * self._summary.anchor)
        way = norm(own.per_number(varies, 1.0) * self._way(x))
        return way <= _NEAR * tolerance * max(size, _LEAST_SIZE)

    def value(self, x: Vector) -> float:
        way, summary = self._way(x), self._summary
        return summary.value + float(way @ (summary.gradient + self._curvature @ way / 2))

    def gradient(self, x: Vector) -> Vector:
        gradient: Vector = (self._summary.gradient + self._curvature @ self._way(x)) @ self._to_own
        return gradient

    def hessian(self, x: Vector) -> Matrix:
        return self._hessian.copy()

    def hessian_diagonal(self, x: Vector) -> Vector:
        return self._hessian.diagonal().copy()

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        return self._hessian @ direction

    def row_curvature(self, x: Vector) -> float:
        return self._summary.row_curvature

    def _way(self, x: Vector) -> Vector:
        way: Vector = self._to_own @ x - self._summary.anchor
        return way
