"""What the three share: round k uses the estimates of round k − 1, sent on a trigger."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, Size
from sccd_edge.errors import PeerError
from sccd_edge.net.messages import Channel, Count
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.stopping import Forecast, mean_x, out_of_rounds, relative
from sccd_edge.topology.model import NodeId

# No node gets past a check alone, so none is ever asked for an estimate older than this.
CHECK_ROUNDS = 10

_NOTE = "sccd's model is approximate: the nodes agree, but sampling biases it; use sccd-exact"


class Trigger(Payload):
    """Asks for the estimate of `round` and, if `stays_on`, of every later one."""

    round: Count
    stays_on: bool


class Estimate(Payload):
    round: Count
    x: Vector


class _Movement(Payload):
    change: Size
    size: Size


class _Decision(Payload):
    residual: Size
    stops: bool


class Estimates:
    """This node's recent estimates, and the latest it has stored from each neighbour."""

    def __init__(self, context: Context, size: int) -> None:
        self._context = context
        self._net = net = context.net
        self.peers = list(net.graph.neighbours[net.me])
        self.stored = np.zeros((len(self.peers), size))  # Every node starts from zero.
        self.round = 0
        self._own: deque[Estimate] = deque(maxlen=CHECK_ROUNDS + 1)
        self._asked: dict[NodeId, Trigger] = {}
        self._left_on = False
        net.use(net.graph)
        net.on_trigger(Trigger, self._answer)

    def publish(self, x: Vector) -> None:
        self._context.end_round(x)
        self.round += 1
        self._own.append(Estimate(self.round, x))
        for peer, trigger in list(self._asked.items()):
            self._answer(peer, trigger)

    async def fetch_all(self) -> None:
        """Hear from every neighbour. The triggers are switched on once, and left on."""
        if self.round and not self._left_on:
            self._left_on = True
            for peer in self.peers:
                self._net.send(peer, Trigger(self.round, stays_on=True), Channel.TRIGGER)
        await self._store(range(len(self.peers)))

    async def fetch(self, places: list[int]) -> None:
        """Hear from the neighbours at these places in `peers`."""
        if self.round:
            for place in places:
                trigger = Trigger(self.round, stays_on=False)
                self._net.send(self.peers[place], trigger, Channel.TRIGGER)
        await self._store(places)

    async def _store(self, places: Iterable[int]) -> None:
        for place in places if self.round else ():
            peer = self.peers[place]
            estimate = await self._net.receive(peer, Estimate)
            if estimate.round != self.round:
                raise PeerError("malformed", f"round {estimate.round} for {self.round}", peer)
            if len(estimate.x) != self.stored.shape[1]:
                raise PeerError("wrong_length", f"a vector of {len(estimate.x)} numbers", peer)
            self.stored[place] = estimate.x

    def _answer(self, peer: NodeId, trigger: Trigger) -> None:
        self._asked[peer] = trigger
        for estimate in self._own:
            if estimate.round == trigger.round:
                self._net.send(peer, estimate)
                if not trigger.stays_on:
                    del self._asked[peer]
                    return
                trigger = self._asked[peer] = Trigger(trigger.round + 1, stays_on=True)


class Checks:
    """Ends a run of one of the paper's algorithms. An exact one must allow for the way to go."""

    def __init__(
        self, context: Context, objective: Objective, start: Start, tolerance: float, is_exact: bool
    ) -> None:
        self._context = context
        self._objective = objective
        self._last_round = context.progress.rounds + start.rounds
        self._tolerance = context.settings.tolerance or tolerance
        self._is_exact = is_exact
        self._forecast = Forecast()

    async def solution(self, x: Vector, step: Vector, apart: float) -> Solution | None:
        """None until all have settled. `apart` is the mean squared distance to the neighbours."""
        context, rounds = self._context, self._context.progress.rounds
        context.progress.disagreement = apart**0.5
        if rounds % CHECK_ROUNDS and rounds < self._last_round:
            return None
        value = await context.compute(lambda: self._objective.value(x))
        total = await context.net.reduce(_Movement(float(step @ step) + apart, float(x @ x)))
        own = self._decide(rounds, total) if total else None
        decision = await context.net.broadcast(_Decision, own)
        context.progress.record(decision.residual, value)
        if not decision.stops:
            return out_of_rounds(context, decision.residual) if rounds >= self._last_round else None
        model = await mean_x(context, x, keeps_zeros=self._is_exact)
        return Solution("converged", model) if self._is_exact else Solution("agreed", model, _NOTE)

    def _decide(self, rounds: int, total: _Movement) -> _Decision:
        residual = relative(total.change, total.size)
        self._forecast.add(rounds, residual)
        error = self._forecast.error if self._is_exact else residual
        return _Decision(residual, error <= self._tolerance)


def mean_square(differences: Vector) -> float:
    return float(np.vdot(differences, differences)) / max(len(differences), 1)
