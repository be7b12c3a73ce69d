"""Vectors sent as coarse differences.

Both ends keep the sum of what was sent, and each difference is taken from that sum. So the
rounding of one message is corrected by the next, and shrinks to nothing as the run converges.
"""

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Change, unpack_vector
from sccd_edge.solvers.metric import Metric

_COARSE, _FINE = "i1", "<f4"
_LEVELS = 127


class Stream:
    """One direction of one link. Sender and receiver start from the same `vector`."""

    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        self.expects_jump = (
            False  # If so, coarse rounding of the next difference would undo progress.
        )

    def encode(self, vector: Vector, metric: Metric, gap: int) -> Change:
        difference = metric.to_scaled(vector - self.vector)
        scale = float(np.abs(difference).max()) / _LEVELS
        steps = difference / scale if scale > 0 else np.zeros_like(difference)
        is_coarse = metric.bears_rounding and not self.expects_jump
        rounded = np.rint(steps).astype(_COARSE) if is_coarse else steps.astype(_FINE)
        self.expects_jump = False
        self.vector = self.vector + metric.from_scaled(scale * rounded.astype(np.float64))
        return Change(scale, rounded.tobytes(), gap)

    def decode(self, change: Change, metric: Metric, peer: int) -> Vector:
        size = len(self.vector)
        steps = unpack_vector(
            change.values, size, peer, _COARSE if len(change.values) == size else _FINE
        )
        self.vector = self.vector + metric.from_scaled(change.scale * steps)
        return self.vector
