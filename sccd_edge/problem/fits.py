"""The data term f(x): a loss summed over one node's rows.

`x` holds outputs × features coefficients, output by output, and then any intercepts.
"""

from abc import ABC, abstractmethod

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.problem.losses import Loss, Squared

_BLOCK_NUMBERS = 1 << 19  # Weighted copies of the rows are made in blocks of 4 MiB.


class Fit(ABC):
    size: int
    outputs = 1  # Scores a row.
    is_quadratic = False
    hessian_flops = 0

    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The value and the gradient."""

    @abstractmethod
    def hessian(self, x: Vector) -> Matrix:
        """Shape (size, size)."""

    @abstractmethod
    def hessian_diagonal(self, x: Vector) -> Vector:
        """Shape (size,), without forming the matrix."""

    @abstractmethod
    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        """The Hessian at x times `direction`, without forming the matrix."""

    def hessian_root(self, x: Vector) -> Matrix | None:
        """R with R'R equal to the Hessian, if R has so few rows that it is the cheaper form."""
        return None


class RowFit(Fit):
    """Any loss, worked out from the rows each time."""

    def __init__(self, design: Matrix, labels: Vector, loss: Loss) -> None:
        self._design = design
        self._labels = labels
        self._loss = loss
        rows, self.size = design.shape
        self.is_quadratic = isinstance(loss, Squared)
        self.hessian_flops = rows * self.size * min(rows, self.size)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        losses, slopes = self._loss.evaluate(self._design @ x, self._labels)
        return float(losses.sum()), slopes @ self._design

    def hessian(self, x: Vector) -> Matrix:
        return weighted_gram(self._design, self._curvature(x))

    def hessian_diagonal(self, x: Vector) -> Vector:
        diagonal: Vector = np.einsum("i,ij,ij->j", self._curvature(x), self._design, self._design)
        return diagonal

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        return (self._curvature(x) * (self._design @ direction)) @ self._design

    def hessian_root(self, x: Vector) -> Matrix | None:
        if not has_few_rows(self._design):
            return None
        return self._design * np.sqrt(self._curvature(x))[:, None]

    def _curvature(self, x: Vector) -> Vector:
        return self._loss.curvature(self._design @ x, self._labels)


class GramFit(Fit):
    """The squared loss through A'A and A'y, so that an update never touches the rows."""

    is_quadratic = True

    def __init__(self, design: Matrix, labels: Vector) -> None:
        self.size = design.shape[1]
        with np.errstate(all="ignore"):  # An overflow surfaces as a non-finite update.
            self._gram = design.T @ design
            self._moment = labels @ design
            self._value_at_zero = 0.5 * float(labels @ labels)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = self._gram @ x - self._moment
        value = self._value_at_zero + 0.5 * float(x @ (gradient - self._moment))
        return max(value, 0.0), gradient

    def hessian(self, x: Vector) -> Matrix:
        return self._gram.copy()

    def hessian_diagonal(self, x: Vector) -> Vector:
        return self._gram.diagonal().copy()

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        return self._gram @ direction


def make_fit(design: Matrix, labels: Vector, loss: Loss) -> Fit:
    if isinstance(loss, Squared) and not has_few_rows(design):
        return GramFit(design, labels)
    return RowFit(design, labels, loss)


def has_few_rows(design: Matrix) -> bool:
    rows, columns = design.shape
    return bool(1.5 * rows < columns)


def weighted_gram(design: Matrix, weights: Vector) -> Matrix:
    """A' diag(weights) A for weights ≥ 0."""
    rows, columns = design.shape
    block_rows = max(_BLOCK_NUMBERS // columns, columns)
    gram = np.zeros((columns, columns))
    for start in range(0, rows, block_rows):
        block = slice(start, start + block_rows)
        scaled = design[block] * np.sqrt(weights[block])[:, None]
        gram += scaled.T @ scaled
    return gram
