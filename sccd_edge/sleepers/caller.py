"""A sleeper's side of a call: it repeats it, at ever longer gaps, until a neighbour answers."""

import random

from sccd_edge.collective.payload import pack, unpack
from sccd_edge.collective.scheduler import Scheduler
from sccd_edge.errors import FitError
from sccd_edge.net import tuning
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.messages import Call
from sccd_edge.sleepers.calls import Offer, Request
from sccd_edge.topology.model import NodeId


class Caller:
    def __init__(self, endpoint: Endpoint, scheduler: Scheduler, rng: random.Random) -> None:
        self._endpoint, self._scheduler, self._rng = endpoint, scheduler, rng
        topology = endpoint.neighbours.topology
        self._timeout_s = topology.algorithm.peer_timeout_s
        links = topology.neighbours[endpoint.me]
        self._hosts = sorted(links.keys() - topology.sleepers, key=lambda k: (links[k], k))
        self._token = 0
        self._reply: tuple[NodeId, Offer] | None = None
        self._refusals: dict[NodeId, str] = {}

    def on_call(self, host: NodeId, call: Call) -> None:
        if call.token != self._token or host not in self._hosts:
            return
        if call.payload is None:
            mismatch = self._endpoint.fingerprint.mismatch(call.fingerprints, call.settings)
            self._refusals[host] = f"{self._endpoint.neighbours.describe(host)}: {mismatch}"
        elif self._reply is None:
            self._reply = host, unpack(call.payload, Offer, host)

    async def call(self, request: Request) -> tuple[NodeId, Offer]:
        """Each repeat also goes to one more neighbour. Whoever answers is tried first next time."""
        scheduler, hosts, payload = self._scheduler, self._hosts, pack(request)
        self._token, self._reply = self._rng.getrandbits(60), None
        sending_s = 8 * payload.numbers / tuning.SLOWEST_BYTES_PER_S
        gap_s, tries = tuning.RETRY * self._timeout_s, 0
        deadline = scheduler.now + self._timeout_s + 3 * sending_s
        while scheduler.now < deadline and len(self._refusals) < len(hosts):
            tries += 1
            for host in [host for host in hosts if host not in self._refusals][:tries]:
                self._endpoint.call(host, self._token, payload)
            await scheduler.sleep_until(
                min(scheduler.now + gap_s + sending_s, deadline), self._has_news
            )
            if reply := self._reply:
                hosts.sort(key=lambda host: host != reply[0])
                return reply
            gap_s = min(1.5 * gap_s, tuning.HEARTBEAT * self._timeout_s / 2)
        if self._refusals:
            raise FitError("refused", f"refused by {'; '.join(self._refusals.values())}")
        names = ", ".join(map(self._endpoint.neighbours.describe, hosts[:5]))
        raise FitError("neighbour_lost", f"{names} did not answer: is an agent watching there?")

    def _has_news(self) -> bool:
        return self._reply is not None or len(self._refusals) == len(self._hosts)
