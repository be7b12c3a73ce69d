"""The multinomial loss, log Σₖ exp(sₖ) − s_y, with a score for each class.

Adding the same row of coefficients to every class changes no probability. Left in, those flat
directions would slow every algorithm, and the intercepts would have no single optimum.

So intercepts are reported with a sum of zero, as are each feature's coefficients under l2, l2-norm
and none. Under l1 with an even number of classes several shifts tie, and two solvers can agree on
the probabilities yet differ in the coefficients.
"""

from collections.abc import Callable

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.objective.curvature import row_blocks, weighted_gram
from sccd_edge.objective.fits import Fit

_LARGEST_MARGIN = 300.0  # Beyond it a class counts for nothing, and products would underflow.
_INTERCEPT_HOLD = 1e-3  # A row's curvature along the sum of the intercepts: a confident row's.


def class_basis(classes: int, zero_sum: bool) -> Matrix:
    """Orthonormal columns that turn x's rows into a row a class.

    A penalty on ‖w‖₂ alone is least when the classes' rows sum to zero, so x can do with one row
    fewer. One that treats coefficients singly needs them as they are.
    """
    if not zero_sum:
        return np.eye(classes)
    steps = np.arange(1.0, classes)
    contrasts = np.triu(np.ones((classes, classes - 1))) - np.eye(classes, classes - 1, -1) * steps
    basis: Matrix = contrasts / np.sqrt(steps * (steps + 1.0))
    return basis


class SoftmaxFit(Fit):
    """`labels` index the rows of `basis`. Arrays over classes and rows have a row a class."""

    def __init__(
        self, design: Matrix, labels: Vector, basis: Matrix, intercept: bool, weights: Vector
    ) -> None:
        rows, columns = design.shape
        classes, self.outputs = basis.shape
        self._design, self._basis, self._weights = design, basis, weights
        self._truth = labels.astype(np.intp), np.arange(rows)
        self.size = self.outputs * columns
        self.rank = min(self.size, rows * classes)
        self.is_quadratic = rows == 0
        grid = np.arange(self.size).reshape(self.outputs, columns)
        features = columns - intercept
        self._to_x = np.concatenate([grid[:, :features].ravel(), grid[:, features:].ravel()])
        self._to_grid = np.argsort(self._to_x).reshape(grid.shape)
        # ½(hold·x)² vanishes, with its slope, where the intercepts sum to zero.
        self._hold = np.zeros(self.size)
        if self.outputs == classes:
            self._hold[classes * features :] = (_INTERCEPT_HOLD * weights.sum() / classes) ** 0.5
        self._scored: tuple[bytes, Matrix, Matrix] | None = None

    def value(self, x: Vector) -> float:
        scores, chances = self._at(x)
        top = scores.argmax(axis=0), self._truth[1]
        others = chances.copy()
        others[top] = 0.0
        # Written so that a well-classified row keeps its tiny loss.
        losses = scores[top] - scores[self._truth] - np.log1p(-others.sum(axis=0))
        return float(self._weights @ losses + 0.5 * (self._hold @ x) ** 2)

    def gradient(self, x: Vector) -> Vector:
        slopes = self._at(x)[1].copy()
        slopes[self._truth] = 0.0
        slopes[self._truth] = -slopes.sum(axis=0)
        return self._gather(slopes) + self._hold * float(self._hold @ x)

    def hessian(self, x: Vector) -> Matrix:
        chances, design, basis = self._at(x)[1], self._design, self._basis
        classes, columns = len(basis), design.shape[1]
        rooted = (chances * np.sqrt(self._weights)).T
        pairs = np.zeros((classes * columns,) * 2)
        for block in row_blocks(np.broadcast_to(0.0, (len(design), len(pairs)))):
            spread = (rooted[block, :, None] * design[block, None, :]).reshape(-1, len(pairs))
            pairs -= spread.T @ spread
        # p − p² would round to nothing on a confident row, so these blocks are made afresh.
        for index, rest in enumerate((1.0 - np.eye(classes)) @ chances):
            own = slice(index * columns, (index + 1) * columns)
            pairs[own, own] = weighted_gram(design, self._weights * chances[index] * rest)
        for _ in range(2):  # Into x's terms: the rows, and then the columns.
            turned = (basis.T @ pairs.reshape(classes, -1)).reshape(self.size, -1)
            pairs = turned[self._to_x].T
        pairs += np.outer(self._hold, self._hold)
        return pairs

    def hessian_diagonal(self, x: Vector) -> Vector:
        chances, design = self._at(x)[1], self._design
        grid = np.empty(self._to_grid.shape)
        for output, column in enumerate(self._basis.T):
            variances = (chances * (column[:, None] - column @ chances) ** 2).sum(axis=0)
            grid[output] = np.einsum("i,ij,ij->j", self._weights * variances, design, design)
        diagonal: Vector = grid.ravel()[self._to_x] + self._hold**2
        return diagonal

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        chances, change = self._at(x)[1], self._scores(direction)
        change -= (chances * change).sum(axis=0)
        return self._gather(chances * change) + self._hold * float(self._hold @ direction)

    def row_curvature(self, x: Vector) -> float:
        chances = self._at(x)[1]
        return float((chances * (1.0 - chances)).sum(axis=0) @ self._weights)

    def curvature_along(self, x: Vector) -> float:
        scores, chances = self._at(x)
        deviations = scores - (chances * scores).sum(axis=0)
        return float((chances * deviations**2).sum(axis=0) @ self._weights)

    def hessian_root(self, x: Vector) -> Matrix | None:
        if 1.5 * len(self._design) * len(self._basis) >= self.size:
            return None
        chances = self._at(x)[1]
        deviations = self._basis[:, None, :] - chances.T @ self._basis
        deviations *= np.sqrt(chances * self._weights)[:, :, None]
        root = (deviations[..., None] * self._design[:, None, :]).reshape(-1, self.size)
        return np.concatenate([root[:, self._to_x], self._hold[None]])

    def drift_from(self, origin: Vector) -> Callable[[Vector], float]:
        """No chance changes by more than the factor exp(range of the changes in a row's scores)."""
        scores = self._at(origin)[0]
        return lambda x: float(np.ptp(self._at(x)[0] - scores, axis=0).max(initial=0.0))

    def _scores(self, x: Vector) -> Matrix:
        return self._basis @ x[self._to_grid] @ self._design.T

    def _at(self, x: Vector) -> tuple[Matrix, Matrix]:
        """The scores and the classes' chances, kept for the last x."""
        key, scored = x.tobytes(), self._scored
        if scored is None or scored[0] != key:
            scores = self._scores(x)
            chances = np.exp(np.maximum(scores - scores.max(axis=0), -_LARGEST_MARGIN))
            chances /= chances.sum(axis=0)
            scored = self._scored = key, scores, chances
        return scored[1], scored[2]

    def _gather(self, slopes: Matrix) -> Vector:
        """From derivatives by each score to derivatives by x."""
        grid: Matrix = self._basis.T @ ((slopes * self._weights) @ self._design)
        flat: Vector = grid.ravel()[self._to_x]
        return flat
