"""Positive definite matrices B in the forms the solver meets, each with its cheapest solve.

With over 1.5 columns a row, Woodbury's identity avoids any columns × columns matrix. Otherwise
factorising briefly holds about five of them: 170 MiB at 2,000 columns.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sccd_edge.arrays import Mask, Matrix, Vector

_Solver: TypeAlias = Callable[[Vector], Vector]

# Shares of B's diagonal that are added so that rounding cannot make it singular. They shorten a
# Newton step along the flattest directions, and never move the point that the steps lead to.
_DENSE_JITTERS = (1e-15, 1e-14, 1e-12, 1e-10, 1e-8, 1e-5)
_WOODBURY_JITTER = 1e-14

_INVERTIBLE_CORE = 1e5  # An explicit inverse has an error of this squared, times rounding.
_DIRECT_SIDE = 40  # Larger triangles are inverted by halves.
_BLOCK_NUMBERS = 1 << 17  # Weighted copies of rows are made in blocks of 1 MiB.


class Curvature(ABC):
    _factored: tuple[bytes | None, _Solver] | None = None

    @abstractmethod
    def diagonal(self) -> Vector: ...

    @abstractmethod
    def times(self, vector: Vector) -> Vector: ...

    @abstractmethod
    def plus(self, ridge: Vector, removed: Vector | None = None) -> "Curvature":
        """B + diag(ridge) − removed·removed'."""

    def solve(self, rhs: Vector, free: Mask | None = None) -> Vector:
        """B⁻¹·rhs on the free coordinates, and zero on the rest. Keeps its last factorisation."""
        key = None if free is None else free.tobytes()
        if self._factored is None or self._factored[0] != key:
            self._factored = None  # Free its memory first.
            self._factored = key, self._factorise(free)
        return self._factored[1](rhs)

    @abstractmethod
    def _factorise(self, free: Mask | None) -> _Solver: ...


class Dense(Curvature):
    """A full matrix, solved by Cholesky's method, whose accuracy ignores the columns' units."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def diagonal(self) -> Vector:
        return self._matrix.diagonal()

    def times(self, vector: Vector) -> Vector:
        product: Vector = self._matrix.dot(vector)
        return product

    def plus(self, ridge: Vector, removed: Vector | None = None) -> "Dense":
        if removed is None:
            matrix = self._matrix.copy()
        else:
            matrix = np.outer(-removed, removed)
            matrix += self._matrix
        matrix.flat[:: len(matrix) + 1] += ridge
        return Dense(matrix)

    def _factorise(self, free: Mask | None) -> _Solver:
        root = _inverse_root(self._matrix if free is None else self._matrix[np.ix_(free, free)])
        if free is None:
            return lambda rhs: root.dot(rhs).dot(root)

        def solve(rhs: Vector) -> Vector:
            solution = np.zeros(len(rhs))
            solution[free] = root.dot(rhs[free]).dot(root)
            return solution

        return solve


class DiagonalPlusRows(Curvature):
    """diag(base) + R' diag(signs) R with few rows in R, solved by Woodbury's identity."""

    def __init__(self, base: Vector, rows: Matrix, signs: Vector) -> None:
        self._base = base
        self._rows = rows
        self._signs = signs

    def diagonal(self) -> Vector:
        rows: Vector = np.einsum("i,ij,ij->j", self._signs, self._rows, self._rows)
        return np.maximum(self._base + rows, _WOODBURY_JITTER * self._base)

    def times(self, vector: Vector) -> Vector:
        product: Vector = (self._signs * self._rows.dot(vector)).dot(self._rows)
        product += self._base * vector
        return product

    def plus(self, ridge: Vector, removed: Vector | None = None) -> "DiagonalPlusRows":
        rows, signs = self._rows, self._signs
        if removed is not None:
            rows, signs = np.concatenate([rows, removed[None]]), np.concatenate([signs, [-1.0]])
        return DiagonalPlusRows(self._base + ridge, rows, signs)

    def _factorise(self, free: Mask | None) -> _Solver:
        rows, share = self._rows, 1.0 if free is None else free
        inverse = share / self._base
        core = weighted_gram(rows.T, inverse)
        is_mild = core.trace() < _INVERTIBLE_CORE
        if not is_mild:
            inverse = share / (self._base + _WOODBURY_JITTER * np.einsum("ij,ij->j", rows, rows))
            core = weighted_gram(rows.T, inverse)
        core.flat[:: len(core) + 1] += self._signs * (1.0 + _WOODBURY_JITTER)
        solve_core = np.linalg.inv(core).dot if is_mild else _stable_solver(core)

        def solve(rhs: Vector) -> Vector:
            solution: Vector = rhs - solve_core(rows.dot(inverse * rhs)).dot(rows)
            solution *= inverse
            return solution

        return solve


def weighted_gram(rows: Matrix, weights: Vector) -> Matrix:
    """R' diag(weights) R for weights ≥ 0, without copying more than a block of R."""
    roots = np.sqrt(weights)[:, None]
    gram: Matrix | None = None
    for block in row_blocks(rows):
        scaled = rows[block] * roots[block]
        part: Matrix = scaled.T.dot(scaled)
        gram = part if gram is None else np.add(gram, part, out=gram)
    return np.zeros((rows.shape[1],) * 2) if gram is None else gram


def row_blocks(rows: Matrix) -> list[slice]:
    count, columns = rows.shape
    # Wide blocks are kept deep, or adding up their products would cost more than making them.
    depth = max(_BLOCK_NUMBERS // max(columns, 1), columns // 2)
    return [slice(start, start + depth) for start in range(0, count, depth)]


def _stable_solver(core: Matrix) -> _Solver:
    """Solves by eigenvectors, which leaves a small residual where an explicit inverse does not."""
    scale = 1.0 / np.sqrt(np.abs(core.diagonal()) + 1.0)
    values, vectors = np.linalg.eigh(core * scale * scale[:, None])
    vectors *= scale[:, None]
    return lambda rhs: vectors.dot(rhs.dot(vectors) / values)


def _inverse_root(matrix: Matrix) -> Matrix:
    """L⁻¹, where LL' is the matrix plus the least jitter that lets it factorise."""
    diagonal = matrix.diagonal().copy()
    try:
        for jitter in _DENSE_JITTERS:
            matrix.flat[:: len(matrix) + 1] = diagonal * (1.0 + jitter)
            try:
                lower = np.asarray(np.linalg.cholesky(matrix), np.float64)
            except np.linalg.LinAlgError:
                continue
            _invert_lower(lower)
            return lower
    finally:
        matrix.flat[:: len(matrix) + 1] = diagonal
    raise np.linalg.LinAlgError("the curvature is not positive definite")


def _invert_lower(lower: Matrix) -> None:
    """In place. NumPy has no triangular solve, and its general inverse does six times the work."""
    if len(lower) <= _DIRECT_SIDE:
        # An upper triangle needs no pivoting, which would mix rows of different units.
        lower[...] = np.linalg.inv(lower.T).T
        return
    half = len(lower) // 2
    first, corner, second = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    corner[...] = -(second @ (corner @ first))
