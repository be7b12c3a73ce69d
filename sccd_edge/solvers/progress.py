"""What a node has achieved so far. It outlives any one epoch."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sccd_edge.arrays import Vector
from sccd_edge.net.costs import Costs
from sccd_edge.objective.recipe import Recipe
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
    costs: Costs
    solver: str
    x: Vector | None = None
    gradient: Vector | None = None  # Of this node's objective at x. The others' balance it.
    summary: DataSummary | None = None  # Of the network, as last described.
    recipe: Recipe | None = None  # With the summary, it says what x means.
    started_at: float = 0.0
    rounds: int = 0
    fold_rounds: int = 0
    rounds_in_earlier_fits: int = 0  # `max_rounds` applies to each fit of a watching node.
    round_began_at: float = -math.inf
    round_s: float | None = None
    search_attempts: int = 0
    num: float = 0.0
    objective: float | None = None
    disagreement: float | None = None
    residual: float | None = None
    history: list[Point] = field(default_factory=list)

    @property
    def all_rounds(self) -> int:
        return self.rounds + self.fold_rounds

    @property
    def updates(self) -> int:
        return self.costs.update_count

    @property
    def vectors_received(self) -> float:
        return self.costs.vector_count

    def begin_round(self, now: float) -> None:
        if self.round_began_at > -math.inf:
            self.round_s = now - self.round_began_at
        self.round_began_at = now

    def record(self, residual: float, objective: float) -> None:
        """A long history is thinned, so that it stays small."""
        self.residual, self.objective = residual, objective
        if len(self.history) >= _HISTORY_POINTS:
            del self.history[1::2]
        self.history.append(
            Point(self.rounds, residual, self.num, self.updates, self.vectors_received, objective)
        )
