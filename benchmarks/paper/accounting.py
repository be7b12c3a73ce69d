"""The paper's costs and delays, and medians that do not hide a run that missed the thresholds."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_VECTOR_BITS = 100 * 32


@dataclass(frozen=True)
class Outcome:
    """A run, up to the round that met the thresholds or else its last."""

    reached: bool
    rounds: int
    updates: int
    vectors: float
    serial_vectors: float  # The largest Num of each round, summed.
    serial_work_s: float  # The longest processor time of each round, summed.
    clock_s: float  # On the simulator's clock, which includes all waiting.
    num: list[float]
    acc: list[float]
    cserr: list[float]

    def communication_cost(self, ratio: float) -> float:
        return ratio * self.vectors

    def total_cost(self, ratio: float) -> float:
        return self.updates + self.communication_cost(ratio)

    def communication_delay_s(self, bits_per_s: float) -> float:
        return self.serial_vectors * _VECTOR_BITS / bits_per_s

    def total_delay_s(self, bits_per_s: float) -> float:
        return self.serial_work_s + self.communication_delay_s(bits_per_s)


class Slowest:
    """In a synchronous network each round takes as long as its slowest node."""

    def __init__(self) -> None:
        self._by_round: dict[int, float] = {}

    def add(self, round_: int, amount: float) -> None:
        self._by_round[round_] = max(amount, self._by_round.get(round_, 0.0))

    def total(self, rounds: int) -> float:
        """Nodes that ran ahead of the round that ended the run are not charged for it."""
        return sum(amount for round_, amount in self._by_round.items() if round_ <= rounds)


@dataclass(frozen=True)
class Median:
    value: float
    is_lower_bound: bool  # The runs that missed would have raised it, had they gone on.


def median(outcomes: Sequence[Outcome], measure: Callable[[Outcome], float]) -> Median:
    """A run that missed would have needed more than it had spent by its cap, maybe without end."""
    least = statistics.median(measure(outcome) for outcome in outcomes)
    most = statistics.median(measure(o) if o.reached else math.inf for o in outcomes)
    return Median(least, most > least)


def median_curve(curves: Sequence[Sequence[float]]) -> list[float]:
    """Round by round, until the median run ends. A run that has ended keeps its last value."""
    rounds = statistics.median_high(len(curve) for curve in curves)
    return [
        statistics.median(curve[min(index, len(curve) - 1)] for curve in curves)
        for index in range(rounds)
    ]
