"""A link's record of failures, which decides for how long it is avoided."""

import math
from dataclasses import dataclass

from sccd_edge.net import tuning

_MAX_DOUBLINGS = 10


@dataclass
class Health:
    flaps: int = 0  # Times that it has gone down and come back, or stalled.
    _poor_until: float = -math.inf

    def is_poor(self, now: float) -> bool:
        return now < self._poor_until

    def flap(self, now: float, timeout_s: float) -> None:
        self.flaps += 1
        self.avoid(now, timeout_s)

    def stall(self) -> bool:
        """Returns whether that is a habit."""
        self.flaps += 1
        return self.flaps > 1

    def avoid(self, now: float, timeout_s: float) -> None:
        self._poor_until = now + tuning.HOLD_DOWN * timeout_s * 2 ** min(self.flaps, _MAX_DOUBLINGS)
