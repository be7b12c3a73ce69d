"""Pings between a calibrating device and its neighbours.

A ping with no padding is a claim: "I am reading a power sensor". A neighbour that is calibrating
too stays to answer, and if its id comes later it lets the claimant measure first.
"""

import asyncio
import contextlib
import itertools
import logging
import math
import time
from collections.abc import Collection, Iterator

from sccd_edge.agent.transport import Transport
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.costs import Timings
from sccd_edge.net.messages import Body, Message, Ping, Pong
from sccd_edge.topology.graph import pair
from sccd_edge.topology.model import NodeId

log = logging.getLogger(__name__)

SAMPLES = 15
PING_TIMEOUT_S = 2.0

_KNOCK_INTERVAL_S = 0.1
_MAX_LOST_PINGS = 3
_QUIET_S = 0.5
_PINGS_PER_S = 150  # An agent answers 200.
_CLAIM_INTERVAL_S = 1.0
_CLAIM_LASTS_S = 3.0


class Pinger:
    """Pings neighbours and answers their pings, so two devices can calibrate against each other."""

    def __init__(
        self, transport: Transport, run: int, me: NodeId, peers: Collection[NodeId], padding: bytes
    ) -> None:
        self._transport = transport
        self._run, self._me, self._peers, self._padding = run, me, peers, padding
        self._nonces = itertools.count()
        self._awaited: dict[tuple[NodeId, int], asyncio.Future[float]] = {}
        self._answered: set[NodeId] = set()
        self._on_other_run: set[NodeId] = set()
        self._pinged_at = -math.inf
        self._turn = asyncio.Lock()
        self._has_refused = False
        self._claimed_at: dict[NodeId, float] = {}
        self._next_claim: asyncio.TimerHandle | None = None
        self.disturbances = 0  # Pings that were lost, or that a neighbour sent.
        transport.on_rejection = self._mention_refusal
        transport.watch(self._on_readable)

    async def measure(self, peer: NodeId, timings: Timings, wait_s: float) -> None:
        # The first answer includes making two connections, so it is not timed.
        deadline = time.monotonic() + wait_s
        await self._ping(peer, _KNOCK_INTERVAL_S)
        while peer not in self._answered:
            if time.monotonic() >= deadline:
                return
            self._transport.redial(peer)
            await self._ping(peer, _KNOCK_INTERVAL_S)
        lost = 0
        while timings.count < SAMPLES and lost < _MAX_LOST_PINGS:
            async with self._turn:  # One at a time, or they would time each other.
                seconds = await self._ping(peer, PING_TIMEOUT_S)
            if seconds is None:
                lost += 1
            else:
                timings.add(seconds)
        if self._next_claim is not None:
            self._claim(peer)  # At once, or it may leave before the next.

    async def exchange(self, peer: NodeId) -> bool:
        """One ping, and the pause that a neighbour needs before the next. False if it is lost."""
        if (seconds := await self._ping(peer, PING_TIMEOUT_S)) is None:
            self.disturbances += 1
            return False
        await asyncio.sleep(1 / _PINGS_PER_S - seconds)
        return True

    @contextlib.contextmanager
    def claiming(self) -> Iterator[None]:
        def renew() -> None:
            for peer in self._answered:
                self._claim(peer)
            self._next_claim = asyncio.get_running_loop().call_later(_CLAIM_INTERVAL_S, renew)

        renew()
        try:
            yield
        finally:
            if self._next_claim is not None:
                self._next_claim.cancel()
            self._next_claim = None

    async def wait_out_claims(self, only_earlier: bool = False) -> None:
        """Answer until no neighbour has a claim, or none whose id comes before this node's."""
        mentioned: set[str] = set()
        while claimants := {
            peer
            for peer in self._peers
            if (not only_earlier or pair(peer, self._me)[0] == peer)
            and time.monotonic() < self._claimed_at.get(peer, -math.inf) + _CLAIM_LASTS_S
        }:
            for name in claimants - mentioned:
                log.info("answering node %s while it measures power", name)
            mentioned |= claimants
            await asyncio.sleep(_QUIET_S)

    async def answer_until_quiet(self, limit_s: float) -> None:
        deadline = time.monotonic() + max(limit_s, _QUIET_S)
        while (left_s := min(self._pinged_at + _QUIET_S, deadline) - time.monotonic()) > 0:
            await asyncio.sleep(left_s)

    async def _ping(self, peer: NodeId, timeout_s: float) -> float | None:
        nonce = next(self._nonces)
        answer = self._awaited[peer, nonce] = asyncio.get_running_loop().create_future()
        sent_at = time.monotonic()
        self._send(peer, Ping(nonce, self._padding))
        await asyncio.wait([answer], timeout=timeout_s)
        self._awaited.pop((peer, nonce), None)
        return answer.result() - sent_at if answer.done() else None

    def _claim(self, peer: NodeId) -> None:
        self._send(peer, Ping(next(self._nonces), b""))

    def _send(self, peer: NodeId, body: Body) -> None:
        self._transport.send(peer, encode(Message(self._run, self._me, body)))

    def _mention_refusal(self, _reason: str, detail: str) -> None:
        if not self._has_refused:
            log.warning("%s", detail)
        self._has_refused = True

    def _on_readable(self) -> None:
        for data, sender in self._transport.receive():
            with contextlib.suppress(PeerError):
                self._handle(decode(data), sender)
        if self._transport.has_more:
            asyncio.get_running_loop().call_soon(self._on_readable)

    def _handle(self, message: Message, sender: NodeId | None) -> None:
        peer, body = message.sender, message.body
        if peer not in self._peers or sender not in (None, peer):
            return
        if message.run != self._run:
            if peer not in self._on_other_run:
                log.warning(
                    "node %s is up, but with another topology, other columns or other options",
                    message.sender,
                )
            self._on_other_run.add(peer)
        elif isinstance(body, Ping) and not body.padding:
            self._claimed_at[peer] = time.monotonic()
        elif isinstance(body, Ping):
            self._pinged_at = time.monotonic()
            self.disturbances += 1
            self._send(peer, Pong(body.nonce))
        elif isinstance(body, Pong):
            self._answered.add(peer)
            if (answer := self._awaited.pop((peer, body.nonce), None)) is not None:
                answer.set_result(time.monotonic())
