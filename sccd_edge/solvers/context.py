"""What a solver is given, and what it gives back.

async def solve(context: Context, objective: Objective, start: Start) -> Solution
"""

import math
import random
from dataclasses import dataclass

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.epoch import Epoch
from sccd_edge.collective.scheduler import Scheduler
from sccd_edge.errors import FitError
from sccd_edge.masking.fixed_point import OVERFLOW
from sccd_edge.net.journal import Journal
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.trial import trial_update
from sccd_edge.solvers.progress import Progress
from sccd_edge.topology.model import AlgorithmSpec

LARGEST = 1e100  # Squares of anything smaller can still be summed.

_TRIAL_UPDATES = 2  # The first also factorises.
_UNMEASURED_RATIO = 1.0


@dataclass(frozen=True)
class Start:
    """What all the members know alike as a fit begins."""

    rounds: int  # How many it may take.
    is_warm: bool  # Whether any member has an x to start from.
    rows: int  # On all of them.
    cost_ratio: float  # Their mean.


@dataclass(frozen=True)
class Solution:
    """The same on every member. With no `x` they have not agreed, and each keeps its own."""

    status: str
    x: Vector | None = None
    note: str = ""


class Context:
    def __init__(
        self,
        net: Epoch,
        scheduler: Scheduler,
        settings: AlgorithmSpec,
        progress: Progress,
        journal: Journal,
        rng: random.Random,
    ) -> None:
        self.net = net
        self._scheduler = scheduler
        self.compute = scheduler.compute
        self.settings = settings
        self.progress = progress
        self.log = journal.info
        self.rng = rng
        self.stragglers_due_at = -math.inf

    @property
    def now(self) -> float:
        return self._scheduler.now

    async def begin_round(self) -> None:
        progress = self.progress
        await self._scheduler.sleep_until(progress.round_began_at + self.settings.round_interval_s)
        progress.begin_round(self._scheduler.now)

    async def begin_fold_round(self) -> None:
        await self.begin_round()
        self.progress.fold_rounds += 1

    def end_round(self, x: Vector) -> None:
        self.check_finite(x)
        self.progress.x = x
        self.progress.rounds += 1

    def check_finite(self, values: Vector) -> None:
        if not np.abs(values).max(initial=0.0) < LARGEST:
            raise self.overflow()

    def overflow(self) -> FitError:
        if self.settings.masked:
            return FitError("bad_input", OVERFLOW)
        return FitError(
            "diverged",
            f"the numbers overflowed in round {self.progress.rounds + 1}; "
            "look for extreme values in the data, or for too large a D or c",
        )

    @property
    def measures_costs(self) -> bool:
        return self.settings.cost_ratio is None

    def cost_ratio(self) -> float:
        """C_cmm / C_cmp on this node, as given or as measured."""
        given = self.settings.cost_ratio
        return (self.progress.costs.ratio or _UNMEASURED_RATIO) if given is None else given

    async def calibrate(self, objective: Objective) -> None:
        """Measure the ratio before the first round, for a solver that cannot wait to learn it."""
        if not self.measures_costs:
            return
        if self.progress.costs.updates.count < _TRIAL_UPDATES:
            update = await self.compute(lambda: trial_update(objective))
            for _ in range(_TRIAL_UPDATES):
                await self.compute(update, updates=1)
        await self.net.time_links()

    async def await_stragglers(self) -> None:
        """If devices are missing, give them time to return, which begins a new epoch."""
        if not self.net.has_everyone:
            await self._scheduler.sleep_until(self.stragglers_due_at)
