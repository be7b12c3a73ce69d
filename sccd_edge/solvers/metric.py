"""The shape G that every link penalty shares: the network's mean curvature, or its diagonal.

Measuring distances with G is what frees the algorithm from the units of the columns.
"""

import statistics
from typing import Protocol

import numpy as np

from sccd_edge.arrays import Matrix, Vector, norm
from sccd_edge.objective.prox_matrix import DenseMatrix, LowRankMatrix, ProxMatrix

# These keep G positive definite when columns are dependent, or constant.
_RIDGE_OF_SPREAD = 1e-8
_RIDGE_OF_SIZE = 1e-11


class Metric(Protocol):
    diagonal: Vector  # Of the curvature that G was made from.
    bears_rounding: bool  # Whether scaled differences may be cut to a byte a number.

    def prox_matrix(self, factor: float) -> ProxMatrix:
        """factor · G."""

    def solve(self, vectors: Matrix) -> Matrix:
        """G⁻¹ applied to each row."""

    def to_scaled(self, vector: Vector) -> Vector:
        """Coordinates in which every direction matters about equally."""

    def from_scaled(self, vector: Vector) -> Vector: ...


class FullMetric:
    """The whole matrix. Raises `np.linalg.LinAlgError` if it is not positive semidefinite."""

    bears_rounding = False  # G may be nearly singular, and would magnify it.

    def __init__(self, curvature: Matrix, count: int) -> None:
        self.diagonal = _positive(curvature.diagonal())
        spread = spreads(curvature, count)
        self._matrix = curvature.copy()
        np.fill_diagonal(
            self._matrix, self.diagonal * (1 + _RIDGE_OF_SIZE) + _RIDGE_OF_SPREAD * spread
        )
        scale = np.sqrt(self.diagonal)
        root = np.linalg.cholesky(self._matrix / scale / scale[:, None])
        self._root = root * scale[:, None]
        self._inverse_root = np.linalg.inv(root) / scale

    def prox_matrix(self, factor: float) -> ProxMatrix:
        return DenseMatrix(factor * self._matrix)

    def solve(self, vectors: Matrix) -> Matrix:
        return vectors @ self._inverse_root.T @ self._inverse_root

    def to_scaled(self, vector: Vector) -> Vector:
        scaled: Vector = vector @ self._root
        return scaled

    def from_scaled(self, vector: Vector) -> Vector:
        plain: Vector = vector @ self._inverse_root
        return plain


class DiagonalMetric:
    """A diagonal in centred coordinates, and optionally one direction of lower curvature.

    `cross` is each coefficient's entry against its intercept, or None if there are no intercepts.
    """

    bears_rounding = True

    def __init__(self, diagonal: Vector, cross: Vector | None, outputs: int) -> None:
        self.diagonal = _positive(diagonal)
        self._cross, self._outputs = cross, outputs
        self._count = len(diagonal) if cross is None else len(cross)
        self.spread = self.diagonal.copy()
        self._centres = np.zeros((0, self._count))
        if cross is not None:
            features = self._count // outputs
            means = cross / np.repeat(self.diagonal[self._count :], features)
            self._centres = np.repeat(np.eye(outputs), features, axis=1) * means
            self.spread[: self._count] -= means * cross
            self.spread = np.maximum(self.spread, _RIDGE_OF_SIZE * self.diagonal)
        self._scale = np.sqrt(self.spread)
        self._soft = np.zeros((0, len(diagonal)))  # Scaled; G loses soft'soft.

    @classmethod
    def of(cls, numbers: Vector, size: int, outputs: int) -> "DiagonalMetric":
        """From what `Fit.centred_diagonal` gives."""
        return cls(numbers[:size], numbers[size:] if len(numbers) > size else None, outputs)

    def evened(self, factor: float) -> "DiagonalMetric":
        """The same, with each coefficient's curvature moved up to `factor` toward the median."""
        own, diagonal = self.spread[: self._count], self.diagonal.copy()
        if len(own):
            middle = statistics.median(own.tolist())  # NumPy's would load 1 MiB of modules.
            diagonal[: self._count] += np.clip(middle, own / factor, own * factor) - own
        return DiagonalMetric(diagonal, self._cross, self._outputs)

    def softened(self, direction: Vector, share: float) -> "DiagonalMetric":
        """The same metric with only `share` of its curvature along `direction`."""
        metric = DiagonalMetric(self.diagonal, self._cross, self._outputs)
        scaled = self.to_scaled(direction)
        if norm(scaled) > 0:
            metric._soft = (scaled * ((1 - share) ** 0.5 / norm(scaled)))[None, :]
        return metric

    def prox_matrix(self, factor: float) -> ProxMatrix:
        count, root = self._count, factor**0.5
        intercepts = np.zeros((len(self._centres), len(self.spread)))
        intercepts[:, count:] = np.diag(self._scale[count:])
        centred = intercepts.copy()
        centred[:, :count] = self._scale[count:, None] * self._centres
        soft = self._soft * self._scale
        soft[:, :count] += soft[:, count:] @ self._centres
        removed = np.concatenate([intercepts, soft])
        return LowRankMatrix(factor * self.spread, root * centred, root * removed)

    def solve(self, vectors: Matrix) -> Matrix:
        scaled = vectors.copy()
        scaled[:, : self._count] -= vectors[:, self._count :] @ self._centres
        scaled /= self._scale
        for soft in self._soft:
            scaled += np.outer(scaled @ soft, soft / (1 - soft @ soft))
        return self.from_scaled(scaled)

    def to_scaled(self, vector: Vector) -> Vector:
        scaled = vector * self._scale
        if len(self._centres):
            count = self._count
            scaled[count:] += self._scale[count:] * (self._centres @ vector[:count])
        return scaled

    def from_scaled(self, vector: Vector) -> Vector:
        plain = vector / self._scale
        if len(self._centres):
            plain[..., self._count :] -= plain[..., : self._count] @ self._centres.T
        return plain


def spreads(curvature: Matrix, count: int) -> Vector:
    """The diagonal, less what the intercepts after the first `count` entries can make up for."""
    diagonal = _positive(curvature.diagonal())
    spread = diagonal.copy()
    spread[:count] -= (curvature[:count, count:] ** 2 / diagonal[count:]).max(axis=1, initial=0.0)
    return np.maximum(spread, _RIDGE_OF_SIZE * diagonal)


def _positive(diagonal: Vector) -> Vector:
    """A column of zeros has no curvature, and any value serves for it."""
    return np.where(diagonal > 0, diagonal, 1.0)
