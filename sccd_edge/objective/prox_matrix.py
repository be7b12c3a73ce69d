"""The matrix Q in an update's pull, ½(x − anchor)'Q(x − anchor). Q is positive definite.

The solver keeps its factorisations for as long as it is handed the same object, so make a new
one for a new Q and leave the arrays of an old one unchanged.
"""

from typing import TypeAlias

import numpy as np

from sccd_edge.arrays import Matrix, Vector


class LowRankMatrix:
    """Q = diag(diagonal) + added'added − removed'removed, with a few rows in each."""

    def __init__(
        self, diagonal: Vector, added: Matrix | None = None, removed: Matrix | None = None
    ) -> None:
        self.diagonal = diagonal
        self.added = added
        self.removed = removed
        none = np.empty((0, len(diagonal)))
        self.rows: Matrix = none
        self.signs: Vector = np.empty(0)
        if added is not None or removed is not None:
            plus, minus = (none if m is None else np.atleast_2d(m) for m in (added, removed))
            self.rows = np.concatenate([plus, minus])
            self.signs = np.ones(len(self.rows))
            self.signs[len(plus) :] = -1.0

    def times(self, vector: Vector) -> Vector:
        product = self.diagonal * vector
        if len(self.signs):
            product += (self.signs * self.rows.dot(vector)).dot(self.rows)
        return product

    def add_to(self, matrix: Matrix) -> None:
        matrix.flat[:: len(matrix) + 1] += self.diagonal
        if len(self.signs):
            matrix += (self.rows.T * self.signs) @ self.rows


class DenseMatrix:
    """Q as a symmetric matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    def times(self, vector: Vector) -> Vector:
        product: Vector = self.matrix.dot(vector)
        return product

    def add_to(self, matrix: Matrix) -> None:
        matrix += self.matrix


ProxMatrix: TypeAlias = LowRankMatrix | DenseMatrix
