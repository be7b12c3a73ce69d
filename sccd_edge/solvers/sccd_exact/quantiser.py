"""Vectors sent as coarse differences.

Both ends keep the sum of what was sent, and each difference is taken from that sum. So the
rounding of one message is corrected by the next, and shrinks to nothing as the run converges.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload
from sccd_edge.solvers.metric import Metric
from sccd_edge.solvers.sccd_exact import tuning

_LEVELS = 127


class Change(Payload):
    """A quantised difference from the link's last vector, and a trigger `gap` rounds ahead."""

    scale: Annotated[float, Meta(ge=0, lt=1e150)]
    steps: Vector
    gap: Annotated[int, Meta(ge=1, le=tuning.LONGEST_GAP)]


class Stream:
    """One direction of one link. Sender and receiver start from the same `vector`."""

    def __init__(self, vector: Vector) -> None:
        self.vector = vector
        self.expects_jump = False  # If so, coarse rounding would undo progress.

    def encode(self, vector: Vector, metric: Metric, gap: int) -> tuple[Change, int]:
        """Also returns the bytes that each of its numbers needs."""
        difference = metric.to_scaled(vector - self.vector)
        scale = float(np.abs(difference).max()) / _LEVELS
        steps = difference / scale if scale > 0 else np.zeros_like(difference)
        is_coarse = metric.bears_rounding and not self.expects_jump
        rounded = np.rint(steps) if is_coarse else steps.astype(np.float32).astype(np.float64)
        change, self.expects_jump = Change(scale, rounded, gap), False
        self.decode(change, metric)
        return change, 1 if is_coarse else 4

    def decode(self, change: Change, metric: Metric) -> Vector:
        self.vector = self.vector + metric.from_scaled(change.scale * change.steps)
        return self.vector
