"""Names for the array types used throughout."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def triangle(matrix: Matrix) -> Vector:
    """The numbers that a symmetric matrix needs."""
    numbers: Vector = matrix[np.tri(len(matrix), dtype=bool)]
    return numbers


def symmetric(numbers: Vector) -> Matrix:
    """Undoes `triangle`."""
    side = int((2 * len(numbers)) ** 0.5)
    matrix = np.zeros((side, side))
    matrix[np.tri(side, dtype=bool)] = numbers
    matrix += np.tril(matrix, -1).T
    return matrix


def norm(vector: Vector) -> float:
    """Euclidean length; several times quicker than `np.linalg.norm` on short vectors."""
    return float(vector @ vector) ** 0.5  # type: ignore[no-any-return]
