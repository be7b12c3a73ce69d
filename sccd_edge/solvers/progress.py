"""What a node has achieved so far. It outlives any one attempt at the algorithm."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sccd_edge.arrays import Vector
from sccd_edge.objective.summary import DataSummary

_HISTORY_POINTS = 400


class Point(NamedTuple):
    round: int
    residual: float
    num: float
    updates: int
    vectors_received: float
    objective: float


@dataclass
class Progress:
    x: Vector | None = None
    pull: Vector | None = None  # The subgradient of φ at x that the links hold in balance.
    summary: DataSummary | None = None  # Of the network, at the last roll call.
    rounds: int = 0
    rounds_in_earlier_fits: int = 0  # `max_rounds` applies to each fit of a watching node.
    updates: int = 0
    search_attempts: int = 0
    vectors_received: float = 0.0
    num: float = 0.0
    objective: float | None = None
    disagreement: float | None = None
    residual: float | None = None
    history: list[Point] = field(default_factory=list)

    def record(self, residual: float, objective: float) -> None:
        """Note a survey's findings. A long history is thinned, so that it stays small."""
        self.residual, self.objective = residual, objective
        if len(self.history) >= _HISTORY_POINTS:
            del self.history[1::2]
        self.history.append(
            Point(self.rounds, residual, self.num, self.updates, self.vectors_received, objective)
        )
