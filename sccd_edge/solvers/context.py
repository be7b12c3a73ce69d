"""An algorithm's whole world: its problem, its neighbours, and ways to wait.

An algorithm is a coroutine, so that it reads from top to bottom like its equations. No event loop
is involved: each `await` hands the node a condition, and the node resumes it once that holds.
When the set of devices changes, the node drops the coroutine and starts another.
"""

import random
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import NoReturn, TypeVar

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Change, Estimate, Report, Trigger, Verdict
from sccd_edge.objective.local import LocalProblem
from sccd_edge.solvers.progress import Progress
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import AlgorithmSpec

Condition = Callable[[], object]
Outgoing = Trigger | Estimate | Change | Report | Verdict
Awaited = TypeVar("Awaited", Estimate, Change, Report, Verdict)
Result = TypeVar("Result")

_DIVERGED = 1e100  # Squares of anything smaller can still be summed.


@dataclass
class Ending(Exception):
    """Raised to end the run on every node. With no `model`, each keeps its own x."""

    status: str
    note: str = ""
    model: Vector | None = None


@types.coroutine
def until(condition: Condition) -> Generator[Condition, None, None]:
    while not condition():
        yield condition


async def forever() -> NoReturn:
    """Wait for another node to end the run."""
    while True:
        await until(lambda: False)


class Context(ABC):
    me: int
    graph: Graph  # The nodes and links that are working.
    settings: AlgorithmSpec
    problem: LocalProblem
    progress: Progress
    rng: random.Random

    @abstractmethod
    def use_links(self, peers: Iterable[int]) -> None:
        """Name the neighbours whose silence would hold this node up."""

    @abstractmethod
    def send(self, peer: int, item: Outgoing) -> None: ...

    @abstractmethod
    async def receive(self, peer: int, kind: type[Awaited]) -> Awaited: ...

    @abstractmethod
    def answer_triggers(self, answer: Callable[[int, Trigger], None]) -> None:
        """Have `answer` called for each trigger, whatever the algorithm is waiting for."""

    @abstractmethod
    async def compute(self, work: Callable[[], Result], updates: int = 0) -> Result:
        """Do slow work aside, while the node goes on answering. It holds `updates` solves."""

    @abstractmethod
    async def begin_round(self) -> None:
        """Wait out `round_interval_s`."""

    @abstractmethod
    async def calibrate(self, peers: Iterable[int]) -> None:
        """Time a few updates and exchanges, unless that is done or the ratio is given."""

    @abstractmethod
    def has_everyone(self) -> bool:
        """Whether every node of the topology is in `graph`."""

    @abstractmethod
    async def await_stragglers(self) -> None:
        """If devices are missing, give them time to return."""

    @abstractmethod
    def cost_ratio(self) -> float:
        """C_cmm / C_cmp, as given or as measured."""

    @abstractmethod
    def slow_links(self) -> dict[int, float]:
        """Links that measure far dearer than this node's others, and by what factor."""

    def end_round(self, x: Vector) -> None:
        self.check_finite(x)
        self.progress.x = x
        self.progress.rounds += 1

    def check_finite(self, values: Vector) -> None:
        if not np.abs(values).max(initial=0.0) < _DIVERGED:
            raise Ending(
                "diverged",
                f"the numbers overflowed in round {self.progress.rounds + 1}; "
                "look for extreme values in the data, or for too large a D or c",
            )
