"""Drives the algorithm's coroutine, and is the `Context` that it sees."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, cast

import numpy as np

from sccd_edge import limits
from sccd_edge.collective.payload import Trigger
from sccd_edge.errors import PeerError
from sccd_edge.net.costs import Costs
from sccd_edge.net.messages import Ping
from sccd_edge.net.neighbourhood import Neighbourhood
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.trial import trial_update
from sccd_edge.solvers.context import Awaited, Condition, Context, Outgoing, Result, until
from sccd_edge.solvers.progress import Progress
from sccd_edge.topology.model import Topology

Algorithm = Callable[[Context], Coroutine[Condition, None, None]]

_CALIBRATION_SAMPLES = 3
_QUICK_JOB_S = 0.005
_UNMEASURED_RATIO = 1.0


class Job:
    """Work for the shell to run, on any thread. A failure is kept for the algorithm to meet."""

    def __init__(self, work: Callable[[], Any], updates: int) -> None:
        self._work = work
        self.kind: str = getattr(work, "func", work).__qualname__
        self.updates = updates
        self.is_taken = self.is_done = False
        self.result: Any = None
        self.error: Exception | None = None

    def __call__(self) -> None:
        try:
            with np.errstate(all="ignore"):  # Overflow is found by its result, and reported.
                self.result = self._work()
        except Exception as error:
            self.error = error


class Runner(Context):
    def __init__(
        self,
        topology: Topology,
        me: int,
        problem: LocalProblem,
        neighbours: Neighbourhood,
        costs: Costs,
    ) -> None:
        self.me = me
        self.settings = topology.algorithm
        self.problem = problem
        self.progress = Progress()
        self.rng = random.Random(f"{self.settings.seed}/{me}")
        self._node_count = len(topology.nodes)
        self._neighbours = neighbours
        self._costs = costs
        self.job: Job | None = None
        self._job_seconds: dict[str, float] = {}
        self._coroutine: Coroutine[Condition, None, None] | None = None
        self._condition: Condition = lambda: True
        self._inbox: defaultdict[tuple[int, type], deque[Any]] = defaultdict(deque)
        self._answer: Callable[[int, Trigger], None] | None = None
        self._now = self._started_at = self._round_began_at = -math.inf
        self.round_s: float | None = None
        self.wake_at = math.inf

    @property
    def is_running(self) -> bool:
        return self._coroutine is not None

    @property
    def job_is_quick(self) -> bool:
        return self.job is not None and self._job_seconds.get(self.job.kind, 1.0) < _QUICK_JOB_S

    def start(self, algorithm: Algorithm, now: float) -> None:
        self._coroutine, self._condition, self._started_at = algorithm(self), lambda: True, now

    def abandon(self) -> None:
        """Drop the attempt under way. A job that was taken runs on, and its result is unused."""
        if self._coroutine is not None:
            self._coroutine.close()
        self._coroutine, self._answer, self.wake_at = None, None, math.inf
        self._inbox.clear()
        if self.job is not None and not self.job.is_taken:
            self.job = None

    def advance(self, now: float) -> None:
        """Run until the algorithm must wait. Raises the `Ending` or `PeerError` that it raises."""
        self._now = now
        if self._coroutine is not None and self._condition():
            self._condition = self._coroutine.send(None)

    def deliver(self, peer: int, item: Outgoing) -> None:
        if isinstance(item, Trigger) and self._answer is not None:
            self._answer(peer, item)
            return
        waiting = self._inbox[peer, type(item)]
        if len(waiting) >= limits.MAX_QUEUED_ITEMS:
            raise PeerError("overflow", "it sends what was not asked for", peer)
        waiting.append(item)

    def finish_job(self, seconds: float) -> None:
        job, self.job = self.job, None
        if job is not None:
            job.is_done = True
            self._job_seconds[job.kind] = seconds
            self._costs.add_work(seconds)
            self.progress.updates += job.updates
            if job.updates:
                self._costs.updates.add(seconds / job.updates)

    def use_links(self, peers: Iterable[int]) -> None:
        self._neighbours.use(peers)

    def send(self, peer: int, item: Outgoing) -> None:
        self._neighbours.send(peer, item)

    async def receive(self, peer: int, kind: type[Awaited]) -> Awaited:
        waiting = self._inbox[peer, kind]
        await until(waiting.__len__)
        return cast(Awaited, waiting.popleft())

    def answer_triggers(self, answer: Callable[[int, Trigger], None]) -> None:
        self._answer = answer
        for peer in self.graph.neighbours[self.me]:
            for trigger in self._inbox.pop((peer, Trigger), ()):
                answer(peer, trigger)

    async def compute(self, work: Callable[[], Result], updates: int = 0) -> Result:
        job = self.job = Job(work, updates)
        await until(lambda: job.is_done)
        if job.error is not None:
            raise job.error
        return cast(Result, job.result)

    async def begin_round(self) -> None:
        self._neighbours.starting_until = -math.inf  # Everyone has answered the roll call.
        await self._sleep_until(self._round_began_at + self.settings.round_interval_s)
        if self._round_began_at > -math.inf:
            self.round_s = self._now - self._round_began_at
        self._round_began_at = self._now

    async def calibrate(self, peers: Iterable[int]) -> None:
        if self.settings.cost_ratio is not None:
            return
        if self._costs.updates.count < _CALIBRATION_SAMPLES:
            update = await self.compute(lambda: trial_update(self.problem))
            for _ in range(_CALIBRATION_SAMPLES):
                await self.compute(update, updates=1)
        links = {p: self._neighbours[p].link for p in peers if not self._costs.exchanges[p].count}
        for nonce in range(_CALIBRATION_SAMPLES):
            for peer in links:
                self._neighbours.send(peer, Ping(nonce, bytes(8 * self.problem.size)))
            await until(lambda: all(link.is_drained for link in links.values()))

    def has_everyone(self) -> bool:
        return len(self.graph.members) == self._node_count

    async def await_stragglers(self) -> None:
        if not self.has_everyone():
            await self._sleep_until(self._started_at + self.settings.rejoin_wait_s)

    def cost_ratio(self) -> float:
        given = self.settings.cost_ratio
        return (self._costs.ratio or _UNMEASURED_RATIO) if given is None else given

    def slow_links(self) -> dict[int, float]:
        return self._costs.slow_links() if self.settings.cost_ratio is None else {}

    async def _sleep_until(self, moment: float) -> None:
        self.wake_at = moment
        await until(lambda: self._now >= moment)
        self.wake_at = math.inf
