"""A bound on how often something may happen."""

import math


class RateLimit:
    """A token bucket that holds one second's worth."""

    def __init__(self, per_s: float) -> None:
        self._per_s = per_s
        self._left = per_s
        self._checked_at = -math.inf

    def take(self, now: float) -> bool:
        self._left = min(self._left + (now - self._checked_at) * self._per_s, self._per_s)
        self._checked_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True
