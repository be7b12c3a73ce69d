"""The data term f(x): a loss summed over one node's rows.

`x` holds outputs × features coefficients, output by output, and then any intercepts.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sccd_edge.arrays import Mask, Matrix, Vector
from sccd_edge.objective.curvature import weighted_gram
from sccd_edge.objective.losses import RowLoss, Squared, Weighted
from sccd_edge.objective.products import Products


class Fit(ABC):
    size: int
    outputs = 1  # Scores a row.
    is_quadratic = False
    rank: int  # The most that the Hessian's can be.

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    @abstractmethod
    def gradient(self, x: Vector) -> Vector:
        """A new array, as is every other result here."""

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        return self.value(x), self.gradient(x)

    @abstractmethod
    def hessian(self, x: Vector) -> Matrix:
        """Shape (size, size)."""

    @abstractmethod
    def hessian_diagonal(self, x: Vector) -> Vector:
        """Shape (size,), without forming the matrix."""

    @abstractmethod
    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        """The Hessian at x times `direction`, without forming the matrix."""

    def centred_diagonal(self, x: Vector, count: int) -> Vector:
        """The diagonal, and then the first `count` entries against their intercepts, if any."""
        parts, features = [self.hessian_diagonal(x)], count // self.outputs
        for output in range(self.size - count):
            column = self.hessian_times(x, np.eye(1, self.size, count + output)[0])
            parts.append(column[output * features : (output + 1) * features])
        return np.concatenate(parts)

    def hessian_block(self, x: Vector, columns: Mask) -> Matrix:
        """The Hessian among some of the numbers in x."""
        if (root := self.hessian_root(x)) is not None:
            return weighted_gram(root[:, columns], np.ones(len(root)))
        if self.size <= 2 * columns.sum():
            return self.hessian(x)[np.ix_(columns, columns)]
        units = (np.eye(1, self.size, place)[0] for place in np.flatnonzero(columns).tolist())
        return np.array([self.hessian_times(x, unit)[columns] for unit in units])

    def row_curvature(self, x: Vector) -> float:
        """The rows' curvature by their scores, summed. The Hessian rises and falls with it."""
        return 1.0

    def curvature_along(self, x: Vector) -> float:
        """x'Hx, for the Hessian at x."""
        return float(x @ self.hessian_times(x, x))

    def hessian_root(self, x: Vector) -> Matrix | None:
        """R with R'R equal to the Hessian, if R has so few rows that it is the cheaper form."""
        return None

    def drift_from(self, origin: Vector) -> Callable[[Vector], float]:
        """A function d(x) such that the Hessian at x is within a factor exp(d) of `origin`'s."""
        return lambda x: 0.0 if self.is_quadratic else math.inf

    def never_flat(self, x: Vector, share: float = 1.0) -> "Fit":
        """A fit whose Hessian at x reflects the way still to go, even where this one's is zero.

        With a `share` below 1, it is only that part of the way from this one's.
        """
        return self


class RowFit(Fit):
    """Any loss, worked out from the rows each time."""

    def __init__(self, design: Matrix, labels: Vector, loss: RowLoss) -> None:
        self._design = design
        self._labels = labels
        self._loss = loss
        self.size = design.shape[1]
        self.rank = min(design.shape)
        self.is_quadratic = loss.curvature_rate == 0 or len(design) == 0
        self._scored: tuple[bytes, Vector] | None = None

    def value(self, x: Vector) -> float:
        return float(self._loss.values(self._scores(x), self._labels).sum())

    def gradient(self, x: Vector) -> Vector:
        return self._loss.slopes(self._scores(x), self._labels) @ self._design

    def hessian(self, x: Vector) -> Matrix:
        return weighted_gram(self._design, self._curvature(x))

    def hessian_diagonal(self, x: Vector) -> Vector:
        diagonal: Vector = np.einsum("i,ij,ij->j", self._curvature(x), self._design, self._design)
        return diagonal

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        return (self._curvature(x) * (self._design @ direction)) @ self._design

    def hessian_block(self, x: Vector, columns: Mask) -> Matrix:
        rows = self._design if columns.all() else self._design[:, columns]
        return weighted_gram(rows, self._curvature(x))

    def row_curvature(self, x: Vector) -> float:
        return float(self._curvature(x).sum())

    def curvature_along(self, x: Vector) -> float:
        return float(self._curvature(x) @ self._scores(x) ** 2)

    def hessian_root(self, x: Vector) -> Matrix | None:
        if not has_few_rows(self._design):
            return None
        return self._design * np.sqrt(self._curvature(x))[:, None]

    def drift_from(self, origin: Vector) -> Callable[[Vector], float]:
        rate = self._loss.curvature_rate
        if self.is_quadratic:
            return super().drift_from(origin)
        scores = self._scores(origin)
        if rate == math.inf:
            pieces = self._loss.pieces(scores, self._labels)
            if pieces is None:
                return super().drift_from(origin)
            return lambda x: 0.0 if self._is_on(pieces, x) else math.inf

        def drift(x: Vector) -> float:
            change = self._scores(x) - scores
            np.abs(change, out=change)
            return rate * float(change[change.argmax()])  # Twice as quick as max() on few rows.

        return drift

    def never_flat(self, x: Vector, share: float = 1.0) -> Fit:
        if not self._loss.can_be_flat:
            return self
        # Where every row is an outlier the Hessian is zero, and says nothing of how far to step.
        weights = share * self._loss.secant_curvature(self._scores(x), self._labels)
        if share < 1:
            weights += (1 - share) * self._curvature(x)
        fit = RowFit(self._design, self._labels, Weighted(Squared(), weights))
        fit._scored = self._scored
        return fit

    def _is_on(self, pieces: Vector, x: Vector) -> bool:
        return bool((pieces == self._loss.pieces(self._scores(x), self._labels)).all())

    def _scores(self, x: Vector) -> Vector:
        """Kept for the last x, as a step's end is where the next step, or update, begins."""
        key, scored = x.tobytes(), self._scored
        if scored is None or scored[0] != key:
            scored = self._scored = key, self._design @ x
        return scored[1]

    def _curvature(self, x: Vector) -> Vector:
        return self._loss.curvature(self._scores(x), self._labels)


class GramFit(Fit):
    """The squared loss through sums of products, so that an update never touches the rows."""

    is_quadratic = True

    def __init__(self, products: Products) -> None:
        self.products = products
        self._rows, self.size = products.rows, len(products.means) - 1
        self.rank = min(self._rows, self.size)
        self._means, self._label_mean = products.means[:-1], float(products.means[-1])
        self._gram, self._moment = products.sums[:-1, :-1], products.sums[-1, :-1]
        self._label_squares = float(products.sums[-1, -1])

    def value(self, x: Vector) -> float:
        about_mean = self._label_squares + float(x @ (self._gram @ x - 2.0 * self._moment))
        mean_error = self._mean_error(x)
        return 0.5 * (max(about_mean, 0.0) + self._rows * mean_error * mean_error)

    def gradient(self, x: Vector) -> Vector:
        return self._gram @ x - self._moment + self._rows * self._mean_error(x) * self._means

    def hessian(self, x: Vector) -> Matrix:
        root = self._rows**0.5 * self._means
        matrix: Matrix = np.outer(root, root)
        matrix += self._gram
        return matrix

    def hessian_diagonal(self, x: Vector) -> Vector:
        return self._gram.diagonal() + self._rows * self._means * self._means

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        return self._gram @ direction + self._rows * float(self._means @ direction) * self._means

    def _mean_error(self, x: Vector) -> float:
        return float(self._means @ x) - self._label_mean


def make_fit(design: Matrix, labels: Vector, loss: RowLoss) -> Fit:
    if isinstance(loss, Squared) and len(design) and not has_few_rows(design):
        return GramFit(Products.of(design, labels))
    return RowFit(design, labels, loss)


def has_few_rows(design: Matrix) -> bool:
    rows, columns = design.shape
    return bool(1.5 * rows < columns)
