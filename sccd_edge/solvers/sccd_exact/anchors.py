"""Relaxed ADMM with the duals kept on the links, so that the optimum is its only fixed point.

update    x = argmin φ(y) + ½ Σ_j (y − z_j)' P_j (y − z_j),   P_j = weight_j · ρ · G
answer    q = 2x − z_j
receive   z_j ← z_j + α (q_j − z_j)
"""

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.solvers.metric import Metric
from sccd_edge.solvers.sccd_exact import tuning
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import NodeId


class Anchors:
    """One z for each link in use. A link's dual is P_j (z_j − x)."""

    def __init__(
        self, graph: Graph, me: NodeId, x: Vector, duals: Matrix, metric: Metric, rho: float
    ) -> None:
        degree = len(graph.neighbours[me])
        degrees = [len(graph.neighbours[peer]) for peer in graph.neighbours[me]]
        self.weights = 2 / (degree + np.array(degrees, dtype=np.float64))
        self.residuals = np.zeros_like(duals)  # q_j − z_j as last received: zero at the optimum.
        self._set_penalty(x, duals, metric, rho)

    def centre(self, x: Vector) -> Vector:
        """The one anchor that, with `prox_matrix`, pulls as all of them do together."""
        return self.weights @ self.z / self.weights.sum() if len(self.z) else x

    def answer(self, link: int, x: Vector) -> Vector:
        answer: Vector = 2 * x - self.z[link]
        return answer

    def receive(self, link: int, q: Vector) -> None:
        self.residuals[link] = q - self.z[link]
        self.z[link] += tuning.RELAXATION * self.residuals[link]

    def duals(self, x: Vector) -> Matrix:
        unit = self.metric.prox_matrix(self.rho)
        duals = [
            unit.times(weight * (z - x)) for weight, z in zip(self.weights, self.z, strict=True)
        ]
        return np.array(duals).reshape(self.z.shape)

    def change_penalty(self, x: Vector, metric: Metric, rho: float) -> None:
        """Move the anchors so that, under the new penalty, each link keeps its dual."""
        self._set_penalty(x, self.duals(x), metric, rho)

    def _set_penalty(self, x: Vector, duals: Matrix, metric: Metric, rho: float) -> None:
        self.metric, self.rho = metric, rho
        self.z: Matrix = x + metric.solve(duals) / (rho * self.weights[:, None])
        self.prox_matrix = metric.prox_matrix(
            rho * (float(self.weights.sum()) or tuning.LONE_WEIGHT)
        )
