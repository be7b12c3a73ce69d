"""The paper's costs and delays, and summaries that do not hide a run that missed the thresholds."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_VECTOR_BITS = 100 * 32


@dataclass(frozen=True)
class Outcome:
    """A run, up to the round that met the thresholds or else its last."""

    reached: bool
    updates: int
    vectors: float
    serial_updates: int  # The most that any node made in each round, summed.
    serial_vectors: float  # Likewise.
    num: list[float]  # A value for each round, like the next two.
    acc: list[float]
    cserr: list[float]
    update_s: float = math.nan  # The mean processor time of an update, if it was timed.
    clock_s: float = math.nan  # On the simulator's clock, if it ran there.
    cpu_s: float = 0.0  # Spent on making this outcome.

    @property
    def rounds(self) -> int:
        return len(self.acc)

    def communication_cost(self, ratio: float) -> float:
        return ratio * self.vectors

    def total_cost(self, ratio: float) -> float:
        return self.updates + self.communication_cost(ratio)

    def computation_delay_s(self) -> float:
        return self.serial_updates * self.update_s

    def communication_delay_s(self, bits_per_s: float) -> float:
        return self.serial_vectors * _VECTOR_BITS / bits_per_s

    def total_delay_s(self, bits_per_s: float) -> float:
        return self.computation_delay_s() + self.communication_delay_s(bits_per_s)


@dataclass(frozen=True)
class Spread:
    """A figure over the seeds."""

    median: float
    least: float
    most: float
    median_is_bound: bool = False  # The runs that missed would have raised it, had they gone on.
    most_is_bound: bool = False

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        return cls(statistics.median(values), min(values), max(values))


def spent(outcomes: Sequence[Outcome], measure: Callable[[Outcome], float]) -> Spread:
    """A run that missed would have needed more than it had spent by its cap, maybe without end."""
    so_far = Spread.of([measure(outcome) for outcome in outcomes])
    at_worst = Spread.of([measure(o) if o.reached else math.inf for o in outcomes])
    bounds = at_worst.median > so_far.median, at_worst.most > so_far.most
    return Spread(so_far.median, so_far.least, so_far.most, *bounds)


def median_curve(curves: Sequence[Sequence[float]]) -> list[float]:
    """Round by round, until the median run ends. A run that has ended keeps its last value."""
    rounds = statistics.median_high(len(curve) for curve in curves)
    return [
        statistics.median(curve[min(index, len(curve) - 1)] for curve in curves)
        for index in range(rounds)
    ]
