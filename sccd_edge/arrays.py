"""Names for the array types used throughout."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def norm(vector: Vector) -> float:
    """Euclidean length; several times quicker than `np.linalg.norm` on short vectors."""
    return float(vector @ vector) ** 0.5  # type: ignore[no-any-return]
