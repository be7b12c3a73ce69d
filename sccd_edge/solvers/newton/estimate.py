"""The root's estimate of the summed Hessian: the last one sent, corrected by the gradients since.

B = scale · B₀, and then for each step s that changed the gradient by y (BFGS):
B ← B + yy'/y's − Bss'B/s'Bs

B₀ is a matrix, or only a centred diagonal. A classifier's curvature falls a hundredfold as it
grows confident, which BFGS would be slow to learn. So B₀ and each y are kept per unit of the rows'
curvature, which every sweep brings.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sccd_edge.arrays import Vector, symmetric
from sccd_edge.objective.curvature import Curvature, Dense, DiagonalPlusRows
from sccd_edge.objective.newton_step import NewtonModel
from sccd_edge.objective.penalty import Penalty
from sccd_edge.objective.prox_matrix import DenseMatrix, LowRankMatrix, ProxMatrix
from sccd_edge.solvers.context import LARGEST
from sccd_edge.solvers.metric import DiagonalMetric, spreads
from sccd_edge.solvers.newton import tuning
from sccd_edge.solvers.newton.sums import Request, Sums, Wants


class Step(NamedTuple):
    target: Vector
    energy: Callable[[Vector], float]  # v'Bv


class Estimate:
    """It covers `columns` of x, and leaves the others where they are."""

    def __init__(
        self, request: Request, total: Sums, penalty: Penalty, outputs: int, damping: float
    ) -> None:
        self.damping = damping
        assert total.curvature is not None
        self.columns = request.columns
        self.use(penalty)
        self._first_level = total.row_curvature or 1.0
        self._base: ProxMatrix
        self._diagonal: DiagonalMetric | None = None
        if request.wants is Wants.DIAGONAL:
            self._diagonal = DiagonalMetric.of(total.curvature, len(request.x), outputs)
            if penalty.l2 or penalty.length:
                self._diagonal = self._diagonal.evened(tuning.EVENING)
            self._base, self._spread = self._diagonal.prox_matrix(1.0), self._diagonal.spread
        else:
            matrix = symmetric(total.curvature)
            size = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0)
            self._spread = spreads(matrix, self._penalty.count)
            ridge = tuning.RIDGE_OF_SPREAD * self._spread
            np.fill_diagonal(matrix, size * (1 + tuning.RIDGE_OF_SIZE) + ridge)
            self._base = DenseMatrix(matrix)
        most = min(max(tuning.PAIR_NUMBERS // len(request.x), tuning.LEAST_PAIRS), tuning.MAX_PAIRS)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=most)

    def use(self, penalty: Penalty) -> None:
        self._penalty = replace(penalty, count=int(self.columns[: penalty.count].sum()))

    @property
    def has_matrix(self) -> bool:
        return self._diagonal is None

    def spread(self, level: float) -> Vector | None:
        """The centred diagonal, if that is all that was sent."""
        return None if self.has_matrix else self._spread * (level / self._first_level)

    def learn(self, step: Vector, change: Vector, level: float) -> None:
        """`change` is the gradient's over `step`, and `level` the rows' curvature on the way.

        Making the pair conjugate to the earlier ones keeps what those taught. On a quadratic loss
        the steps are then as good as those of conjugate gradients.
        """
        s, y = step[self.columns], change[self.columns] / (level or np.inf)
        least = tuning.LEAST_NEWS * abs(float(s @ y))
        for old_s, old_y in reversed(self._pairs):
            overlap, mirrored, energy = float(old_y @ s), float(y @ old_s), float(old_y @ old_s)
            left = float(s @ y) - max(overlap * overlap, overlap * mirrored) / energy
            if (
                left <= least
                or abs(overlap - mirrored) > tuning.CONSISTENT * (left * energy) ** 0.5
            ):
                break
            s, y = s - overlap / energy * old_s, y - overlap / energy * old_y
        if s @ y > 0:
            self._pairs.append((s, y))

    def damp(self, step: Vector, energy: float) -> None:
        """A step met far more `energy` than promised, so other flat directions may be false too.

        The next steps are held back alike in all of them, by Levenberg and Marquardt's method.
        """
        if self.has_matrix and (size := float(step[self.columns] ** 2 @ self._spread)):
            self.damping = max(self.damping, tuning.DAMPING_SHARE * energy / size)

    def forget(self) -> None:
        self._pairs.clear()

    def step(self, x: Vector, gradient: Vector, level: float, is_corrected: bool = True) -> Step:
        """To the lowest point of the quadratic model plus the penalty."""
        penalty, inside = self._penalty, x[self.columns]
        l2 = penalty.spread(penalty.l2, len(inside))
        pairs = list(self._pairs) if is_corrected else []
        damping = self.damping * is_corrected * self._spread
        curvature = self._curvature(level or self._first_level, pairs).plus(l2 + damping)
        target = x.copy()
        try:
            model = NewtonModel(curvature, penalty, inside)
            target[self.columns] = model.minimise(gradient[self.columns] + l2 * inside, inside)[0]
            if not np.abs(target).max() < LARGEST:
                raise OverflowError
        except (ArithmeticError, np.linalg.LinAlgError):
            if not pairs:
                raise
            self.forget()  # Rounding has made them contradict each other.
            return self.step(x, gradient, level)
        return Step(
            target, lambda v: abs(float(v[self.columns] @ curvature.times(v[self.columns])))
        )

    def _curvature(self, level: float, pairs: list[tuple[Vector, Vector]]) -> Curvature:
        base, scale = self._base, level / self._first_level
        if self._diagonal is not None and pairs:
            # Correlated columns put a diagonal far out, so the last pair sets its scale.
            s, y = pairs[-1]
            scale = level * abs(y @ self._diagonal.solve(y[None])[0] / (s @ base.times(s))) ** 0.5
        rows = np.zeros((2 * len(pairs), int(self.columns.sum())))
        signs = np.tile([1.0, -1.0], len(pairs))
        for place, (s, y) in enumerate(pairs):
            expected, seen = scale * base.times(s) + (signs * (rows @ s)) @ rows, level * y
            promised, found = float(s @ expected), float(s @ seen)
            if not promised > 0:
                continue
            if found < tuning.POWELL * promised:
                share = (1 - tuning.POWELL) * promised / (promised - found)
                seen, found = share * seen + (1 - share) * expected, tuning.POWELL * promised
            rows[2 * place], rows[2 * place + 1] = seen / found**0.5, expected / promised**0.5
        if isinstance(base, LowRankMatrix):
            rows, signs = np.r_[scale**0.5 * base.rows, rows], np.r_[base.signs, signs]
            return DiagonalPlusRows(scale * base.diagonal, rows, signs)
        return Dense(scale * base.matrix + (rows.T * signs) @ rows)
