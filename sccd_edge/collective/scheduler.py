"""Runs one coroutine with no event loop.

Each `await` hands the scheduler a condition, and the coroutine goes on once that holds. So a
solver reads from top to bottom like its equations, and holds no code for faults: when the epoch
ends, the node drops the coroutine and starts another.
"""

import math
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from sccd_edge.net.costs import Costs

Condition: TypeAlias = Callable[[], object]
Result = TypeVar("Result")

_QUICK_JOB_S = 0.005  # The shell may run such a job at once, and save a thread.


class Compute(Protocol):
    def __call__(
        self, work: Callable[[], Result], updates: int = 0, is_typical: bool = True
    ) -> Awaitable[Result]: ...


@types.coroutine
def until(condition: Condition) -> Generator[Condition, None, None]:
    while not condition():
        yield condition


class Job:
    """Work for the shell to run, on any thread. A failure is kept for the coroutine to meet."""

    def __init__(self, work: Callable[[], Any], updates: int, is_typical: bool) -> None:
        self._work = work
        self.kind: str = getattr(work, "func", work).__qualname__
        self.updates = updates
        self.is_typical = is_typical
        self.began_at = math.inf
        self.is_quick = self.is_taken = self.is_done = False
        self.result: Any = None
        self.error: Exception | None = None

    def __call__(self) -> None:
        try:
            with np.errstate(all="ignore"):  # Overflow is found by its result, and reported.
                self.result = self._work()
        except Exception as error:
            self.error = error


class Scheduler:
    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self.is_small = False  # Whether the problem is, so that no job can take long.
        self.job: Job | None = None
        self.now = -math.inf
        self.wake_at = math.inf
        self._job_seconds: dict[str, float] = {}
        self._coroutine: Coroutine[Condition, None, None] | None = None
        self._condition: Condition = lambda: True

    def start(self, coroutine: Coroutine[Condition, None, None]) -> None:
        self._coroutine, self._condition = coroutine, lambda: True

    def abandon(self) -> None:
        """Drop the coroutine. A job that was taken runs on, and its result is unused."""
        if self._coroutine is not None:
            self._coroutine.close()
        self._coroutine, self.wake_at = None, math.inf
        if self.job is not None and not self.job.is_taken:
            self.job = None

    def advance(self, now: float) -> None:
        """Run until the coroutine must wait, raising what it raises: `StopIteration` at its end."""
        self.now = now
        if self._coroutine is not None and self._condition():
            coroutine, self._coroutine = self._coroutine, None
            self._condition = coroutine.send(None)
            self._coroutine = coroutine

    def take_job(self) -> Job | None:
        if self.job is None or self.job.is_taken:
            return None
        self.job.is_taken, self.job.began_at = True, self.now
        return self.job

    def finish_job(self, seconds: float) -> None:
        job, self.job = self.job, None
        if job is not None:
            job.is_done = True
            self._costs.add_work(seconds, job.updates)
            if job.is_typical or self.is_small:
                self._job_seconds[job.kind] = seconds
            if job.is_typical and job.updates:
                self._costs.updates.add(seconds / job.updates)

    async def compute(
        self, work: Callable[[], Result], updates: int = 0, is_typical: bool = True
    ) -> Result:
        """Do slow work aside, while the node goes on answering, and count it as `updates`.

        Work that is not typical may take any time, so it says nothing about C_cmp.
        """
        job = self.job = Job(work, updates, is_typical)
        job.is_quick = self._job_seconds.get(job.kind, 0 if self.is_small else 1) < _QUICK_JOB_S
        await until(lambda: job.is_done)
        if job.error is not None:
            raise job.error
        return cast(Result, job.result)

    async def sleep_until(self, moment: float, condition: Condition = bool) -> None:
        """Or until `condition` holds, if that is sooner."""
        self.wake_at = moment
        await until(lambda: self.now >= moment or condition())
        self.wake_at = math.inf
