"""Bytes in and bytes out: whose each message is, whether it is let in, and what it counts as."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator

from sccd_edge import limits
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import VersionError, decode, encode
from sccd_edge.net.costs import Costs
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.journal import Journal
from sccd_edge.net.link import Link, Weather
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import (
    Body,
    Call,
    Data,
    Finish,
    Frame,
    Hello,
    Message,
    Pace,
    Packed,
    Ping,
    Pong,
)
from sccd_edge.net.neighbourhood import Neighbourhood
from sccd_edge.net.rate_limit import RateLimit
from sccd_edge.net.traffic import Meter, numbers_in
from sccd_edge.topology.model import NodeId, Topology

_MAX_PONGS = 16


class Endpoint:
    """`rng` only makes session tokens."""

    def __init__(
        self,
        topology: Topology,
        membership: Membership,
        fingerprint: Fingerprint,
        costs: Costs,
        rng: random.Random,
    ) -> None:
        self.me = membership.me
        self.fingerprint = fingerprint
        self._boot = rng.randrange(1, 1 << 32)
        self.costs = costs
        self.journal = Journal()
        timeout_s, self.weather = topology.algorithm.peer_timeout_s, Weather()
        self.neighbours = Neighbourhood(
            topology,
            membership,
            self.journal,
            lambda peer: Link(timeout_s, self.weather, rng, costs.exchanges[peer]),
        )
        self.declines = False
        self.vector_size = 1  # The numbers in a model.
        self.sent, self.received = Meter(), Meter()
        self.vectors_sent = 0.0
        self.rejected: Counter[str] = Counter()
        self._unlinked: list[tuple[NodeId, Pong | Call]] = []
        self._callers: defaultdict[NodeId, RateLimit] = defaultdict(_greeting_limit)

    def receive(
        self, data: bytes, now: float, sender: NodeId | None
    ) -> Iterator[tuple[NodeId, Data | Finish | Pace | Call]]:
        """`sender` is who the transport has proved the message to be from, if it can."""
        peer = sender
        try:
            message = decode(data)
            peer = self._identify(message.sender, sender)
            for item in self._handle(peer, message, len(data), now):
                yield peer, item
        except VersionError as error:
            if error.sender in self.neighbours.all and sender in (None, error.sender):
                self.rejected[error.reason] += 1
                self.neighbours.refuse(error.sender, str(error), False, now)
            else:
                self.reject(error, now, peer)
        except PeerError as error:
            self.reject(error, now, peer)

    def reject(self, error: PeerError, now: float, source: NodeId | None = None) -> None:
        if error.peer is not None:
            source = error.peer
        if error.peer in self.neighbours.all:
            self.neighbours.drop(error.peer)  # Its stream is no longer whole, so it begins again.
        reason = error.reason
        self.rejected[reason] += 1
        if reason != "earlier_boot":  # Routine after a restart.
            origin = "" if source is None else f"from {self.neighbours.describe(source)}: "
            text = f"dropped a message ({reason}; {self.rejected[reason]} so far): {origin}{error}"
            self.journal.remind(reason, text, now)

    def call(self, peer: NodeId, token: int, payload: Packed | None) -> None:
        fingerprint = self.fingerprint
        self._unlinked.append((peer, Call(token, fingerprint.parts, fingerprint.settings, payload)))

    def take_outbox(self, now: float) -> list[tuple[NodeId, bytes]]:
        bodies: list[tuple[NodeId, Body]] = [*self._unlinked, *self.neighbours.transmit(now)]
        self._unlinked.clear()
        outbox = []
        for peer, body in bodies:
            if isinstance(body, Hello):
                body = self._introduced(body)
            data = encode(Message(self.fingerprint.run, self.me, body))
            self.sent.count(body, len(data))
            self.vectors_sent += numbers_in(body) / self.vector_size
            outbox.append((peer, data))
        return outbox

    def _introduced(self, hello: Hello) -> Hello:
        about = (
            self.fingerprint.parts,
            self.fingerprint.settings,
            self._boot,
            self.neighbours.is_watching,
        )
        return Hello(hello.token, hello.echo, hello.wants_reply, *about, self.declines)

    def _identify(self, claimed: NodeId, proved: NodeId | None) -> NodeId:
        if proved not in (None, claimed):
            raise PeerError("impostor", f"it claims to be node {claimed[:64]!r}")
        if claimed not in self.neighbours.topology.neighbours[self.me]:
            raise PeerError(
                "stranger", f"node {claimed[:64]!r} is not a neighbour in this topology"
            )
        return claimed

    def _handle(
        self, peer: NodeId, message: Message, length: int, now: float
    ) -> Iterator[Data | Finish | Pace | Call]:
        body, neighbours = message.body, self.neighbours
        if isinstance(body, Call) == (peer in neighbours.all):
            raise PeerError("stranger", "the two topology files differ in which node is sleepy")
        if isinstance(body, Call):
            yield from self._take_call(peer, message, body, length, now)
            return
        neighbour = neighbours[peer]
        if not (neighbour.frames if isinstance(body, Frame) else neighbour.greetings).take(now):
            raise PeerError("too_often", "it sends faster than any agent does")
        if isinstance(body, Hello) and (self.declines or body.declines):
            whose = "this device" if self.declines else "it"
            neighbours.refuse(
                peer, f"{whose} has fewer rows than problem.min_rows", body.wants_reply, now
            )
            return
        if isinstance(body, Hello) and not self._suits(message.run, body):
            self.rejected["other_run"] += 1
            mismatch = self.fingerprint.mismatch(body.fingerprints, body.settings)
            neighbours.refuse(peer, mismatch, body.wants_reply, now)
            return
        if message.run != self.fingerprint.run:
            raise PeerError("other_run", "it belongs to another run")
        neighbour.vectors_received += self._count(body, length)
        if isinstance(body, Frame):
            yield from neighbours.on_frame(peer, body, now)
        elif isinstance(body, Hello):
            if body.fingerprints != self.fingerprint.parts:
                neighbours.membership.publish()
            neighbours.on_hello(peer, body, now)
        elif isinstance(body, Ping) and len(self._unlinked) < _MAX_PONGS:
            self._unlinked.append((peer, Pong(body.nonce)))

    def _suits(self, run: int, hello: Hello) -> bool:
        """Files reach a watching fleet at different times, so its graphs may differ."""
        may_differ = hello.is_watching and self.neighbours.is_watching
        is_alike = may_differ or hello.fingerprints == self.fingerprint.parts
        return run == self.fingerprint.run and is_alike

    def _take_call(
        self, peer: NodeId, message: Message, call: Call, length: int, now: float
    ) -> Iterator[Call]:
        if not self._callers[peer].take(now):
            raise PeerError("too_often", "it sends faster than any agent does")
        if message.run == self.fingerprint.run:
            self._count(call, length)
            yield call
            return
        self.rejected["other_run"] += 1
        mismatch = self.fingerprint.mismatch(call.fingerprints, call.settings)
        text = f"refused {self.neighbours.describe(peer)}: {mismatch}"
        self.journal.remind(f"refused {peer}", text, now)
        if call.payload is None:
            yield call
        else:
            self.call(peer, call.token, None)

    def _count(self, body: Body, length: int) -> float:
        self.received.count(body, length)
        vectors = numbers_in(body) / self.vector_size
        self.costs.add_vectors(vectors, length)
        return vectors


def _greeting_limit() -> RateLimit:
    return RateLimit(limits.MAX_GREETINGS_PER_S)
