"""An always-on node's side of a visit. It keeps nothing that a repeated call could upset."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

from sccd_edge.collective.payload import pack, unpack
from sccd_edge.errors import PeerError
from sccd_edge.net import tuning
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.messages import Call
from sccd_edge.objective.local import LocalProblem
from sccd_edge.sleepers.calls import Offer, Request
from sccd_edge.sleepers.held import Holdings
from sccd_edge.topology.model import AlgorithmSpec, NodeId

_REMEMBERED_CALLS = 16
_ROUNDING_S = 1e-6  # So that one which is due at this very moment goes.


class _Waiting(NamedTuple):
    token: int
    until: float


class Host:
    def __init__(self, endpoint: Endpoint, settings: AlgorithmSpec) -> None:
        self._endpoint = endpoint
        self._patience_s = tuning.VISIT * settings.peer_timeout_s
        self._max_age_s = settings.summary_max_age_s or math.inf
        self.holdings = Holdings()
        self.has_changes = False  # That no fit has yet begun on.
        self._waiting: dict[NodeId, _Waiting] = {}
        self._tokens: defaultdict[NodeId, deque[int]] = defaultdict(deque)

    @property
    def wake_at(self) -> float:
        if not self._tokens and not self.holdings.held:
            return math.inf
        due = (waiting.until for waiting in self._waiting.values())
        return min(self.holdings.oldest_at + self._max_age_s, min(due, default=math.inf))

    def on_call(self, sleeper: NodeId, call: Call, problem: LocalProblem, now: float) -> None:
        tokens = self._tokens[sleeper]
        if call.payload is None:
            return
        if call.token in tokens:
            self._waiting.setdefault(sleeper, _Waiting(call.token, now))
            return
        summary = unpack(call.payload, Request, sleeper).summary
        if summary is not None and not summary.suits(problem):
            raise PeerError("malformed", "a summary that does not fit the problem", sleeper)
        tokens.append(call.token)
        if len(tokens) > _REMEMBERED_CALLS:
            tokens.popleft()
        self._waiting[sleeper] = _Waiting(call.token, now + self._patience_s)
        if summary is not None:
            self.holdings.add(sleeper, summary, now)
            self._endpoint.journal.info(f"node {sleeper} has left a summary")
            self.has_changes = True

    def forget_unsuitable(self, problem: LocalProblem, now: float) -> None:
        """Of those that were read from a file."""
        held = self.holdings.held
        self.holdings.keep({k for k in held if held[k].summary.suits(problem)}, -math.inf)
        self.drop_summaries(now)

    def drop_summaries(self, now: float) -> None:
        """Those that have expired, or whose sleeper has left the topology."""
        if not self.holdings.held:
            return
        topology = self._endpoint.neighbours.topology
        sleepers = topology.neighbours[self._endpoint.me].keys() & topology.sleepers
        self.has_changes |= self.holdings.keep(sleepers, now - self._max_age_s + _ROUNDING_S)

    def due(self, is_fitting: bool, now: float) -> list[NodeId]:
        """Callers wait a little for a fit that is under way, as its model is the newest."""
        return [k for k, waiting in self._waiting.items() if not is_fitting or now >= waiting.until]

    def answer(self, sleeper: NodeId, offer: Offer) -> None:
        token = self._waiting.pop(sleeper).token
        if sleeper in self._endpoint.neighbours.topology.neighbours[self._endpoint.me]:
            self._endpoint.call(sleeper, token, pack(offer))
