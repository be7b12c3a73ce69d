"""A loss as a sum of others, so that no one needs a copy of their rows."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sccd_edge.arrays import Mask, Matrix, Vector
from sccd_edge.objective.fits import Fit


class SumFit(Fit):
    """Σ part(scale·x). A fold standardises by its own rows, and `scale` undoes the difference."""

    def __init__(self, parts: Sequence[Fit], scale: Vector | None = None) -> None:
        self._parts, self.scale = parts, np.ones(parts[0].size) if scale is None else scale
        self.size, self.outputs = parts[0].size, parts[0].outputs
        self.rank = min(sum(part.rank for part in parts), self.size)
        self.is_quadratic = all(part.is_quadratic for part in parts)

    def value(self, x: Vector) -> float:
        return sum(part.value(self.scale * x) for part in self._parts)

    def gradient(self, x: Vector) -> Vector:
        return self.scale * _total(part.gradient(self.scale * x) for part in self._parts)

    def hessian(self, x: Vector) -> Matrix:
        return self.hessian_block(x, np.ones(self.size, np.bool_))

    def hessian_block(self, x: Vector, columns: Mask) -> Matrix:
        matrix = _total(part.hessian_block(self.scale * x, columns) for part in self._parts)
        matrix *= self.scale[columns]
        matrix *= self.scale[columns, None]
        return matrix

    def hessian_diagonal(self, x: Vector) -> Vector:
        return self.scale**2 * _total(part.hessian_diagonal(self.scale * x) for part in self._parts)

    def hessian_times(self, x: Vector, direction: Vector) -> Vector:
        at, along = self.scale * x, self.scale * direction
        return self.scale * _total(part.hessian_times(at, along) for part in self._parts)

    def hessian_root(self, x: Vector) -> Matrix | None:
        if 1.5 * self.rank >= self.size:
            return None
        roots = [part.hessian_root(self.scale * x) for part in self._parts]
        known = [root for root in roots if root is not None]
        return np.concatenate(known) * self.scale if len(known) == len(roots) else None

    def row_curvature(self, x: Vector) -> float:
        return sum(part.row_curvature(self.scale * x) for part in self._parts)

    def drift_from(self, origin: Vector) -> Callable[[Vector], float]:
        drifts = [part.drift_from(self.scale * origin) for part in self._parts]
        return lambda x: max(drift(self.scale * x) for drift in drifts)

    def never_flat(self, x: Vector, share: float = 1.0) -> Fit:
        return SumFit([part.never_flat(self.scale * x, share) for part in self._parts], self.scale)


def _total(arrays: Iterable[Vector]) -> Vector:
    terms = iter(arrays)
    total = next(terms)
    for term in terms:
        total += term
    return total
