"""The root's estimate of the summed Hessian: the last one sent, corrected by the gradients since.

B = scale · B₀, and then for each step s that changed the gradient by y (BFGS):
B ← B + yy'/y's − Bss'B/s'Bs

B₀ is a matrix, or only a centred diagonal. A classifier's curvature falls a hundredfold as it
grows confident, which BFGS would be slow to learn. So B₀ and each y are kept per unit of the rows'
curvature, which every sweep brings.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from sccd_edge.arrays import Vector, symmetric
from sccd_edge.objective.curvature import Curvature, Dense, DiagonalPlusRows
from sccd_edge.objective.newton_step import NewtonModel
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import DenseMatrix, LowRankMatrix, ProxMatrix
from sccd_edge.solvers.metric import DiagonalMetric, spreads
from sccd_edge.solvers.newton import tuning
from sccd_edge.solvers.newton.sums import Request, Sums, Wants


class Estimate:
    """It covers `columns` of x, and leaves the others where they are."""

    def __init__(self, request: Request, total: Sums, penalty: Penalty, outputs: int) -> None:
        assert total.curvature is not None
        self.columns = request.columns
        self._penalty = replace(penalty, count=int(self.columns[: penalty.count].sum()))
        self._first_level = total.row_curvature or 1.0
        self._base: ProxMatrix
        self._diagonal: DiagonalMetric | None = None
        if request.wants is Wants.DIAGONAL:
            self._diagonal = DiagonalMetric.of(total.curvature, len(request.x), outputs)
            self._base = self._diagonal.prox_matrix(1.0)
        else:
            matrix = symmetric(total.curvature)
            size = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0)
            ridge = tuning.RIDGE_OF_SPREAD * spreads(matrix, self._penalty.count)
            np.fill_diagonal(matrix, size * (1 + tuning.RIDGE_OF_SIZE) + ridge)
            self._base = DenseMatrix(matrix)
        most = min(max(tuning.PAIR_NUMBERS // len(request.x), tuning.LEAST_PAIRS), tuning.MAX_PAIRS)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=most)

    @property
    def has_matrix(self) -> bool:
        return self._diagonal is None

    def spread(self, level: float) -> Vector | None:
        """The centred diagonal, if that is all that was sent."""
        return self._diagonal.spread * (level / self._first_level) if self._diagonal else None

    def learn(self, step: Vector, change: Vector, level: float) -> None:
        """`change` is the gradient's over `step`, and `level` the rows' curvature on the way.

        Making the pair conjugate to the earlier ones keeps what those taught. On a quadratic loss
        the steps are then as good as those of conjugate gradients.
        """
        s, y = step[self.columns], change[self.columns] / (level or np.inf)
        least = 1e-8 * abs(float(s @ y))
        for old_s, old_y in reversed(self._pairs):
            overlap, energy = float(old_y @ s), float(old_y @ old_s)
            left = float(s @ y) - overlap * overlap / energy
            if (
                left <= least
                or abs(overlap - y @ old_s) > tuning.CONSISTENT * (left * energy) ** 0.5
            ):
                break
            s, y = s - overlap / energy * old_s, y - overlap / energy * old_y
        if s @ y > 0:
            self._pairs.append((s, y))

    def minimise(self, x: Vector, gradient: Vector, level: float) -> Vector:
        """The lowest point of the quadratic model plus the penalty."""
        penalty, inside = self._penalty, x[self.columns]
        l2 = penalty.spread(penalty.l2, len(inside))
        self._curvature = self._corrected(level or self._first_level).plus(l2)
        model = NewtonModel(self._curvature, penalty, inside)
        target = x.copy()
        target[self.columns] = model.minimise(gradient[self.columns] + l2 * inside, inside)[0]
        return target

    def energy(self, vector: Vector) -> float:
        """v'Bv, under the model that was last minimised."""
        return abs(float(vector[self.columns] @ self._curvature.times(vector[self.columns])))

    def _corrected(self, level: float) -> Curvature:
        base, scale = self._base, level / self._first_level
        if self._diagonal is not None and self._pairs:
            # Correlated columns put a diagonal far out, so the last pair sets its scale.
            s, y = self._pairs[-1]
            scale = (
                level * float(y @ self._diagonal.solve(y[None])[0] / abs(s @ base.times(s))) ** 0.5
            )
        rows = np.zeros((2 * len(self._pairs), int(self.columns.sum())))
        signs = np.tile([1.0, -1.0], len(self._pairs))
        for place, (s, y) in enumerate(self._pairs):
            expected, seen = scale * base.times(s) + (signs * (rows @ s)) @ rows, level * y
            promised, found = float(s @ expected), float(s @ seen)
            if not promised > 0:
                continue
            if found < tuning.DAMPING * promised:
                share = (1 - tuning.DAMPING) * promised / (promised - found)
                seen, found = share * seen + (1 - share) * expected, tuning.DAMPING * promised
            rows[2 * place], rows[2 * place + 1] = seen / found**0.5, expected / promised**0.5
        if isinstance(base, LowRankMatrix):
            rows, signs = np.r_[scale**0.5 * base.rows, rows], np.r_[base.signs, signs]
            return DiagonalPlusRows(scale * base.diagonal, rows, signs)
        return Dense(scale * base.matrix + (rows.T * signs) @ rows)
