"""The paper's solvers, run by their own code but with no network under them.

All nodes take each round together and hand their vectors over directly. The iterates are the
simulator's, without the time that it spends on codecs, links and timers.
"""

import math
import random
import types
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from benchmarks.search import FACTORS, rounds_until, search
from benchmarks.workloads import Reached, local_objectives, with_settings
from sccd_edge.arrays import Matrix, Vector
from sccd_edge.collective.payload import Payload
from sccd_edge.data.rows import Rows
from sccd_edge.net.costs import Costs
from sccd_edge.net.journal import Journal
from sccd_edge.net.messages import Channel
from sccd_edge.simulation.trace import Yardstick
from sccd_edge.solvers.context import Context, Start
from sccd_edge.solvers.progress import Progress
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import NodeId, Topology

Updates = dict[int, partial[Vector]]  # Calls of `Objective.prox`, by their node's position.
SolveUpdates = Callable[[Updates], dict[int, Vector]]


class Round(NamedTuple):
    """Each node's x after a round, and what it spent in that round."""

    xs: Matrix
    num: list[float]
    updates: list[int]
    vectors: list[int]


def one_by_one(updates: Updates) -> dict[int, Vector]:
    return {position: update() for position, update in updates.items()}


def lockstep(
    topology: Topology, rows: Sequence[Rows], solve_updates: SolveUpdates = one_by_one
) -> Iterator[Round]:
    """Runs `dadmm`, `dsccd` or `sccd`, with no regard to its tolerance. `sccd` needs a ratio."""
    topology = with_settings(topology, tolerance=-math.inf)
    settings, graph = topology.algorithm, Graph.of(topology)
    members: dict[NodeId, _Member] = {}
    members.update({me: _Member(me, graph, members) for me in topology.positions})
    start = Start(settings.max_rounds, False, sum(len(own.labels) for own in rows), 0.0)
    solve = SOLVERS[settings.name].load()
    progress, solvers = [], []
    for member, objective in zip(members.values(), local_objectives(topology, rows), strict=True):
        progress.append(Progress(Costs(None), settings.name))
        rng = random.Random(f"{settings.seed}/{member.me}")  # As a `Node` seeds its own.
        context = Context(member, member, settings, progress[-1], Journal(), rng)
        solvers.append(solve(context, objective, start))
    for done in range(settings.max_rounds):
        while progress[0].rounds == done:
            _run_to_barrier(solvers, solve_updates)
        updates, vectors = zip(*(member.take_counts() for member in members.values()), strict=True)
        xs = np.array([own.x for own in progress])
        yield Round(xs, [own.num for own in progress], list(updates), list(vectors))


def _run_to_barrier(solvers: Sequence[Any], solve_updates: SolveUpdates) -> None:
    answers: dict[int, Any] = dict.fromkeys(range(len(solvers)))
    with np.errstate(all="ignore"):  # A solver finds an overflow by its result.
        while answers:
            waits = {position: solvers[position].send(x) for position, x in answers.items()}
            updates = {position: update for position, update in waits.items() if update}
            answers = solve_updates(updates) if updates else {}


@types.coroutine
def _wait(update: partial[Vector] | None = None) -> Generator[Any, Any, Any]:
    """For this update to be solved or, with none, for every node to have come as far."""
    return (yield update)


class _Member:
    """As much of a node's `Epoch` and `Scheduler` as the paper's solvers use."""

    now = 0.0

    def __init__(self, me: NodeId, graph: Graph, members: dict[NodeId, "_Member"]) -> None:
        self.me, self.graph, self._members = me, graph, members
        self._inbox: dict[NodeId, deque[Payload]] = {peer: deque() for peer in graph.neighbours[me]}
        self._shown: Payload | None = None
        self._updates = self._vectors = 0

    def take_counts(self) -> tuple[int, int]:
        counts, self._updates, self._vectors = (self._updates, self._vectors), 0, 0
        return counts

    async def compute(self, work: Any, updates: int = 0) -> Any:
        self._updates += updates
        return await _wait(work) if updates else work()

    async def sleep_until(self, moment: float) -> None:
        """A round begins with this, so every vector of the round before is ready by its end."""
        await _wait()

    def use(self, graph: Graph) -> None:
        self.graph = graph

    def on_trigger(self, kind: type[Payload], answer: Callable[[NodeId, Any], None]) -> None:
        self._answer = answer

    def send(self, peer: NodeId, payload: Payload, channel: Channel = Channel.VECTOR) -> None:
        if channel is Channel.TRIGGER:
            self._members[peer]._answer(self.me, payload)
        else:
            self._members[peer]._inbox[self.me].append(payload)

    async def receive(self, peer: NodeId, kind: type[Payload]) -> Payload:
        self._vectors += 1
        return self._inbox[peer].popleft()

    async def reduce(self, own: Payload) -> Payload | None:
        parts = await self._gather(own)
        return reduce(type(own).merge, parts) if self.me == self.graph.members[0] else None

    async def broadcast(self, kind: type[Payload], own: Payload | None) -> Payload:
        return (await self._gather(own))[0]

    async def _gather(self, own: Payload | None) -> list[Payload]:
        self._shown = own
        await _wait()
        parts = [member._shown for member in self._members.values() if member._shown is not None]
        await _wait()
        return parts


def dadmm_cost(topology: Topology, rounds: float, ratio: float) -> float:
    """In updates. Round 1 starts from zero, and needs no vectors."""
    priced_vectors = 2 * sum(edge.cost for edge in topology.edges)
    return rounds * len(topology.nodes) + (rounds - 1) * ratio * priced_vectors


def best_dadmm(
    topology: Topology, rows: list[Rows], reached: Reached, start: float = 0.2, limit: int = 2000
) -> tuple[float, float]:
    """The c that needs the fewest rounds, to within a fifth, and those rounds (inf if none do)."""
    yardstick = Yardstick(topology, rows)

    def rounds_at(c: float, limit: int) -> float:
        rounds = lockstep(with_settings(topology, name="dadmm", c=c, max_rounds=limit), rows)
        return rounds_until((each.xs for each in rounds), yardstick, limit, reached)

    rounds, c = search(rounds_at, start, limit, FACTORS[:3])
    return c, rounds
