"""C_cmp and C_cmm, kept current from the device's own timings."""

import statistics
from collections import deque
from dataclasses import dataclass

_WINDOW = 15


@dataclass(frozen=True)
class Power:
    """What the device draws above idle while computing, and while exchanging a vector."""

    cpu_watts: float
    radio_watts: float


class Timings:
    """The latest few durations of one thing."""

    def __init__(self) -> None:
        self._seconds: deque[float] = deque(maxlen=_WINDOW)
        self.count = 0
        self.typical_s: float | None = None

    def add(self, seconds: float) -> None:
        self._seconds.append(max(seconds, 1e-9))
        self.count += 1
        # Interference only ever adds time, so the lower quartile is steadier than the median.
        self.typical_s = sorted(self._seconds)[len(self._seconds) // 4]


class Costs:
    def __init__(self, neighbours: list[int], power: Power | None) -> None:
        self.unit = "seconds" if power is None else "joules"
        self._power = power or Power(1.0, 1.0)
        self.updates = Timings()
        self.exchanges = {peer: Timings() for peer in neighbours}

    @property
    def update(self) -> float | None:
        """C_cmp: one local solve."""
        seconds = self.updates.typical_s
        return None if seconds is None else seconds * self._power.cpu_watts

    @property
    def exchange(self) -> float | None:
        """C_cmm: one vector and the short message that calls for it, on the median link."""
        seconds = [link.typical_s for link in self.exchanges.values() if link.typical_s]
        return statistics.median(seconds) * self._power.radio_watts if seconds else None

    @property
    def ratio(self) -> float | None:
        update, exchange = self.update, self.exchange
        return exchange / update if update and exchange is not None else None
