"""Bytes in and bytes out: whose each message is, whether it is let in, and what it counts as."""

import random
from collections import Counter
from collections.abc import Iterator

from sccd_edge.errors import PeerError
from sccd_edge.net.codec import VersionError, decode, encode
from sccd_edge.net.costs import Costs
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.journal import Journal
from sccd_edge.net.link import Link
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Body, Data, Finish, Frame, Hello, Message, Ping, Pong
from sccd_edge.net.neighbourhood import Neighbourhood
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
        self.costs = costs
        self.journal = Journal()
        timeout_s = topology.algorithm.peer_timeout_s
        self.neighbours = Neighbourhood(
            topology,
            membership,
            self.journal,
            lambda peer: Link(timeout_s, fingerprint.parts, rng, costs.exchanges[peer]),
        )
        self.vector_size = 1  # The numbers in a model.
        self.sent, self.received = Meter(), Meter()
        self.vectors_sent = 0.0
        self.rejected: Counter[str] = Counter()
        self._pongs: list[tuple[NodeId, Pong]] = []

    def receive(
        self, data: bytes, now: float, sender: NodeId | None
    ) -> Iterator[tuple[NodeId, Data | Finish]]:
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
            self.neighbours.drop(source)  # Its stream is no longer whole, so it begins again.
        reason = error.reason
        self.rejected[reason] += 1
        if reason != "earlier_boot":  # Routine after a restart.
            origin = "" if source is None else f"from {self.neighbours.describe(source)}: "
            text = f"dropped a message ({reason}; {self.rejected[reason]} so far): {origin}{error}"
            self.journal.remind(reason, text, now)

    def take_outbox(self, now: float) -> list[tuple[NodeId, bytes]]:
        bodies: list[tuple[NodeId, Body]] = [*self._pongs, *self.neighbours.transmit(now)]
        self._pongs.clear()
        outbox = []
        for peer, body in bodies:
            data = encode(Message(self.fingerprint.run, self.me, body))
            self.sent.count(body, len(data))
            self.vectors_sent += numbers_in(body) / self.vector_size
            outbox.append((peer, data))
        return outbox

    def _identify(self, claimed: NodeId, proved: NodeId | None) -> NodeId:
        if proved not in (None, claimed):
            raise PeerError("impostor", f"it claims to be node {claimed[:64]!r}")
        if claimed not in self.neighbours.all:
            raise PeerError(
                "stranger", f"node {claimed[:64]!r} is not a neighbour in this topology"
            )
        return claimed

    def _handle(
        self, peer: NodeId, message: Message, length: int, now: float
    ) -> Iterator[Data | Finish]:
        body, neighbour = message.body, self.neighbours[peer]
        if not (neighbour.frames if isinstance(body, Frame) else neighbour.greetings).take(now):
            raise PeerError("too_often", "it sends faster than any agent does")
        if message.run != self.fingerprint.run:
            if not isinstance(body, Hello):
                raise PeerError("other_run", "it belongs to another run")
            self.rejected["other_run"] += 1
            mismatch = self.fingerprint.mismatch(body.fingerprints)
            self.neighbours.refuse(peer, mismatch, body.wants_reply, now)
            return
        self.received.count(body, length)
        vectors = numbers_in(body) / self.vector_size
        neighbour.vectors_received += vectors
        self.costs.add_vectors(vectors)
        if isinstance(body, Frame):
            yield from self.neighbours.on_frame(peer, body, now)
        elif isinstance(body, Hello):
            self.neighbours.on_hello(peer, body, now)
        elif isinstance(body, Ping) and len(self._pongs) < _MAX_PONGS:
            self._pongs.append((peer, Pong(body.nonce)))
