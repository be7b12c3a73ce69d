"""C_cmp and C_cmm, kept current from the device's own timings."""

import math
import statistics
from collections import defaultdict, deque
from dataclasses import dataclass

from sccd_edge.topology.model import NodeId

_WINDOW = 15
_SLOW_FACTOR = 4.0
_TRUSTED_SAMPLES = 3
_PACKET_BYTES = 1448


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
        self.ceiling_s = math.inf  # What the thing itself takes; any more was spent waiting.
        self._quartile_s = 0.0

    def add(self, seconds: float) -> None:
        self._seconds.append(max(seconds, 1e-9))
        self.count += 1
        # Interference only ever adds time, so the lower quartile is steadier than the median.
        self._quartile_s = sorted(self._seconds)[len(self._seconds) // 4]

    @property
    def typical_s(self) -> float | None:
        return min(self._quartile_s, self.ceiling_s) if self.count else None

    @property
    def least_s(self) -> float:
        return min(*self._seconds, self.ceiling_s)


class Costs:
    def __init__(self, power: Power | None) -> None:
        self.unit = "seconds" if power is None else "joules"
        self._power = power or Power(1.0, 1.0)
        self.updates = Timings()
        self.exchanges: defaultdict[NodeId, Timings] = defaultdict(Timings)
        self.update_count, self.vector_count = 0, 0.0
        self.computation = 0.0
        self._communication = 0.0
        self._unpriced_vectors = 0.0

    def add_work(self, seconds: float, updates: int) -> None:
        self.update_count += updates
        self.computation += seconds * self._power.cpu_watts

    def add_vectors(self, count: float, message_bytes: int) -> None:
        """Short vectors that share a packet are priced as one."""
        self.vector_count += count
        self._unpriced_vectors += min(count, max(message_bytes / _PACKET_BYTES, 1.0))

    @property
    def communication(self) -> float:
        """Vectors received, priced as they come, so that the total never falls."""
        if (exchange := self.exchange) is not None:
            self._communication += self._unpriced_vectors * exchange
            self._unpriced_vectors = 0.0
        return self._communication

    @property
    def update(self) -> float | None:
        """C_cmp: one local solve, or one pass over the rows for a gradient."""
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

    def slow_links(self) -> dict[NodeId, float]:
        """Links whose best time is several times the usual time of this node's quickest link."""
        timed = {peer: t for peer, t in self.exchanges.items() if t.count >= _TRUSTED_SAMPLES}
        quickest_s = min((link.typical_s or 0.0 for link in timed.values()), default=0.0)
        factors = {peer: link.least_s / quickest_s for peer, link in timed.items()}
        return {peer: factor for peer, factor in factors.items() if factor >= _SLOW_FACTOR}
