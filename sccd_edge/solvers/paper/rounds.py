"""What `dadmm` and `sccd` share: round k uses the estimates of round k − 1, sent on a trigger."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.epoch import Survey, Tally
from sccd_edge.collective.payload import Estimate, Trigger, pack_vector, unpack_vector
from sccd_edge.errors import PeerError
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.stopping import Forecast, conclude, give_up

# No node gets past a survey alone, so none is ever asked for an estimate older than this.
SURVEY_ROUNDS = 10


class Estimates:
    """This node's recent estimates, and the latest it has stored from each neighbour."""

    def __init__(self, context: Context, size: int) -> None:
        self._context = context
        self.peers = list(context.graph.neighbours[context.me])
        self.stored = np.zeros((len(self.peers), size))  # Every node starts from zero.
        self.round = 0
        self._own: deque[Estimate] = deque(maxlen=SURVEY_ROUNDS + 1)
        self._asked: dict[int, Trigger] = {}
        self._left_on = False
        context.use_links(self.peers)
        context.answer_triggers(self._answer)

    def publish(self, x: Vector) -> None:
        self._context.end_round(x)
        self.round += 1
        self._own.append(Estimate(self.round, pack_vector(x)))
        for peer, trigger in list(self._asked.items()):
            self._answer(peer, trigger)

    async def fetch_all(self) -> None:
        """Hear from every neighbour. The triggers are switched on once, and left on."""
        if self.round and not self._left_on:
            self._left_on = True
            for peer in self.peers:
                self._context.send(peer, Trigger(self.round, stays_on=True))
        await self._store(range(len(self.peers)))

    async def fetch(self, places: list[int]) -> None:
        """Hear from the neighbours at these places in `peers`."""
        if self.round:
            for place in places:
                self._context.send(self.peers[place], Trigger(self.round, stays_on=False))
        await self._store(places)

    async def _store(self, places: Iterable[int]) -> None:
        for place in places if self.round else ():
            peer = self.peers[place]
            estimate = await self._context.receive(peer, Estimate)
            if estimate.round != self.round:
                raise PeerError("malformed", f"round {estimate.round} for {self.round}", peer)
            self.stored[place] = unpack_vector(estimate.values, self.stored.shape[1], peer)

    def _answer(self, peer: int, trigger: Trigger) -> None:
        self._asked[peer] = trigger
        for estimate in self._own:
            if estimate.round == trigger.round:
                self._context.send(peer, estimate)
                if not trigger.stays_on:
                    del self._asked[peer]
                    return
                trigger = self._asked[peer] = Trigger(trigger.round + 1, stays_on=True)


class Checks:
    """The surveys that end a run of one of the paper's algorithms."""

    def __init__(self, context: Context, objective: Objective, tolerance: float) -> None:
        self._context = context
        self._objective = objective
        self._tolerance = context.settings.tolerance or tolerance
        self._survey = Survey(context, context.graph)
        self._forecast = Forecast()

    async def settled(self, x: Vector, step: Vector, apart: float, extrapolate: bool) -> bool:
        """Whether all have settled. `apart` is the mean squared distance to the neighbours."""
        context = self._context
        context.progress.disagreement = apart**0.5
        rounds = context.progress.rounds
        if rounds % SURVEY_ROUNDS and rounds < context.settings.max_rounds:
            return False
        value = await context.compute(lambda: self._objective.value(x))
        total = await self._survey.gather(
            {"change": float(step @ step) + apart, "size": float(x @ x)}
        )
        verdict: Tally | None = None
        if total is not None:
            residual = (total.number("change") / max(total.number("size"), 1e-300)) ** 0.5
            self._forecast.add(rounds, residual)
            error = self._forecast.error if extrapolate else residual
            verdict = {"residual": min(residual, 1e100), "stop": int(error <= self._tolerance)}
        reading = await self._survey.announce(verdict)
        context.progress.record(reading.number("residual"), value)
        if rounds >= context.settings.max_rounds and not reading.number("stop"):
            await give_up(context, self._survey, reading.number("residual"))
        return bool(reading.number("stop"))

    async def conclude(self, x: Vector, status: str, note: str = "") -> None:
        await conclude(self._context, self._survey, x, status, note)


def mean_square(differences: Vector) -> float:
    return float(np.vdot(differences, differences)) / max(len(differences), 1)
