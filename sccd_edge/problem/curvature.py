"""Positive definite matrices B in the forms the solver meets, each with its cheapest solve."""

from typing import Protocol

import numpy as np

from sccd_edge.arrays import Mask, Matrix, Vector

# Added to a unit diagonal. It is below rounding error, yet keeps a singular B solvable.
_JITTER = 1e-14


class Curvature(Protocol):
    diagonal: Vector

    def times(self, vector: Vector) -> Vector:
        """B @ vector."""

    def solve(self, rhs: Matrix, free: Mask | None = None, ridge: Vector | None = None) -> Matrix:
        """(B + diag(ridge))⁻¹ on the free coordinates, applied to `rhs` or to each of its rows.

        The other coordinates come back as zero.
        """


class Dense:
    """A full matrix. A system that is solved twice gets its inverse cached."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.diagonal: Vector = matrix.diagonal()
        self._last_system: bytes | None = None
        self._inverse: Matrix | None = None

    def times(self, vector: Vector) -> Vector:
        return self._matrix @ vector

    def solve(self, rhs: Matrix, free: Mask | None = None, ridge: Vector | None = None) -> Matrix:
        system = b"".join(part.tobytes() for part in (free, ridge) if part is not None)
        chosen = slice(None) if free is None else free
        repeated = system == self._last_system
        solution = np.zeros_like(rhs)
        if not repeated or self._inverse is None:
            self._last_system, self._inverse = system, None
            scaled, scale = self._equilibrated(chosen, ridge)
            if not repeated:
                columns = (rhs[..., chosen] * scale).T
                solution[..., chosen] = np.linalg.solve(scaled, columns).T * scale
                return solution
            self._inverse = np.linalg.inv(scaled) * scale * scale[:, None]
        solution[..., chosen] = rhs[..., chosen] @ self._inverse
        return solution

    def _equilibrated(self, chosen: Mask | slice, ridge: Vector | None) -> tuple[Matrix, Vector]:
        """Scale to a unit diagonal, which removes the columns' units from the condition number."""
        diagonal = self.diagonal if ridge is None else self.diagonal + ridge
        scale = 1.0 / np.sqrt(diagonal[chosen])
        scaled = self._matrix[chosen][:, chosen] * scale
        scaled *= scale[:, None]
        np.fill_diagonal(scaled, 1.0 + _JITTER)
        return scaled, scale


class DiagonalPlusRows:
    """diag(base) + R' diag(signs) R with few rows in R, solved by Woodbury's identity."""

    def __init__(self, base: Vector, rows: Matrix, signs: Vector) -> None:
        self._base = base
        self._rows = rows
        self._signs = signs
        self.diagonal: Vector = base + np.einsum("i,ij,ij->j", signs, rows, rows)

    def times(self, vector: Vector) -> Vector:
        return self._base * vector + (self._signs * (self._rows @ vector)) @ self._rows

    def solve(self, rhs: Matrix, free: Mask | None = None, ridge: Vector | None = None) -> Matrix:
        inverse = 1.0 / (self._base if ridge is None else self._base + ridge)
        if free is not None:
            inverse *= free
        scaled_rows = self._rows * inverse
        core = scaled_rows @ self._rows.T
        core.flat[:: len(core) + 1] += self._signs
        weights = np.linalg.solve(core, scaled_rows @ rhs.T)
        solution: Matrix = rhs * inverse - weights.T @ scaled_rows
        return solution
