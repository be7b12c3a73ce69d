"""Relaxed ADMM with the duals kept on the links, so that the optimum is its only fixed point.

update    x = argmin φ(y) + ½ Σ_j (y − z_j)' P_j (y − z_j),   P_j = weight_j · level · G
answer    q = 2x − z_j
receive   z_j ← z_j + α (q_j − z_j)
"""

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.solvers.metric import Metric
from sccd_edge.topology.graph import Graph

_ALPHA = 0.9  # At 1 the anchors can circle for ever.
_LONE_WEIGHT = 1e-2  # A node with no links is held only lightly, to its own last x.


class Anchors:
    """One z for each link in use. `pulls` are the links' duals, P_j (z_j − x), to start from."""

    def __init__(
        self, graph: Graph, me: int, x: Vector, pulls: Matrix, metric: Metric, level: float
    ) -> None:
        degree = len(graph.neighbours[me])
        degrees = [len(graph.neighbours[peer]) for peer in graph.neighbours[me]]
        self.weights = 2 / (degree + np.array(degrees, dtype=np.float64))
        self.residuals = np.zeros_like(pulls)  # q_j − z_j as last received: zero at the optimum.
        self._set_penalty(x, pulls, metric, level)

    def centre(self, x: Vector) -> Vector:
        """The one anchor that, with `prox_matrix`, pulls as all of them do together."""
        return self.weights @ self.z / self.weights.sum() if len(self.z) else x

    def answer(self, link: int, x: Vector) -> Vector:
        answer: Vector = 2 * x - self.z[link]
        return answer

    def receive(self, link: int, q: Vector) -> None:
        self.residuals[link] = q - self.z[link]
        self.z[link] += _ALPHA * self.residuals[link]

    def pulls(self, x: Vector) -> Matrix:
        unit = self.metric.prox_matrix(self.level)
        pulls = [
            unit.times(weight * (z - x)) for weight, z in zip(self.weights, self.z, strict=True)
        ]
        return np.array(pulls).reshape(self.z.shape)

    def change_penalty(self, x: Vector, metric: Metric, level: float) -> None:
        """Move the anchors so that, under the new penalty, each link pulls as it did."""
        self._set_penalty(x, self.pulls(x), metric, level)

    def _set_penalty(self, x: Vector, pulls: Matrix, metric: Metric, level: float) -> None:
        self.metric, self.level = metric, level
        self.z: Matrix = x + metric.solve(pulls) / (level * self.weights[:, None])
        self.prox_matrix = metric.prox_matrix(level * (float(self.weights.sum()) or _LONE_WEIGHT))
