"""One agreed set of members and their tree, with the ways they talk. It ends when they change.

Every member calls the same collectives in the same order. No node passes one before its part of
the tree has reached it, which bounds every buffer.
"""

import math
import os
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar

from msgspec import Meta

from sccd_edge import limits
from sccd_edge.collective.payload import Nothing, P, Payload, Privacy, pack, unpack
from sccd_edge.collective.scheduler import Compute, until
from sccd_edge.errors import PeerError
from sccd_edge.net.endpoint import Endpoint
from sccd_edge.net.messages import Channel, Data, Packed, Ping
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import NodeId

if TYPE_CHECKING:
    from sccd_edge.collective.masked_sums import MaskedSums

_PINGS = 3
_SECRET_BYTES = 32


class _Secret(Payload):
    privacy: ClassVar = Privacy.NO_ROWS
    half: Annotated[bytes, Meta(min_length=_SECRET_BYTES, max_length=_SECRET_BYTES)]


class Epoch:
    backbone: Graph  # The links in use. Collectives run on its breadth-first tree.
    parent: NodeId | None
    children: list[NodeId]

    def __init__(self, endpoint: Endpoint) -> None:
        self.me = endpoint.me
        self._endpoint = endpoint
        self._neighbours = endpoint.neighbours
        self.digest = self._neighbours.membership.digest
        self.is_deciding = False  # Whether this is the root, between a sum and its answer.
        self.is_masked = self._neighbours.topology.algorithm.masked
        self._masked_sums: MaskedSums | None = None
        self._inbox: defaultdict[tuple[NodeId, Channel], deque[Packed]] = defaultdict(deque)
        self._handlers: dict[Channel, Callable[[NodeId, Packed], None]] = {}

    @cached_property
    def graph(self) -> Graph:
        """The members, and all their links that work."""
        return self._neighbours.membership.graph()

    @property
    def size(self) -> int:
        return len(self.graph.members)

    @property
    def has_everyone(self) -> bool:
        return not self._neighbours.membership.awaited()

    @property
    def sleepy_neighbours(self) -> set[NodeId]:
        topology = self._neighbours.topology
        return topology.neighbours[self.me].keys() & topology.sleepers

    def use(self, backbone: Graph) -> None:
        """Every member must switch at the same point, and to the same links."""
        self.backbone = backbone
        self.parent, self.children = backbone.parent(self.me), backbone.children(self.me)
        self._neighbours.use(backbone.neighbours[self.me])

    def begin_fit(self, vector_size: int) -> None:
        """Every member has answered, so from now on silence means a failure."""
        self._endpoint.vector_size = vector_size
        self._neighbours.starting_until = -math.inf

    async def mask(self, compute: Compute) -> None:
        """Trade new secrets over every link that works, and not only those of the tree."""
        from sccd_edge.collective.masked_sums import MaskedSums  # OpenSSL takes 3 MiB.

        halves = {peer: os.urandom(_SECRET_BYTES) for peer in self.graph.neighbours[self.me]}
        self._neighbours.use(halves)
        for peer, half in halves.items():
            self.send(peer, _Secret(half))
        secrets = {
            peer: (halves[peer], (await self.receive(peer, _Secret)).half) for peer in halves
        }
        self._masked_sums = MaskedSums(self.me, secrets, compute)
        self.use(self.backbone)

    async def reduce(
        self, own: P, width: int = 8, parts: dict[NodeId, P] | None = None
    ) -> P | None:
        """The root gets everyone's, merged, and the others None. `parts` gets each child's."""
        if self._masked_sums is not None and own.privacy is Privacy.MASKED:
            return await self._reduce_masked(own, self._masked_sums)
        total = own
        for child in self.children:
            part = await self.receive(child, type(own), Channel.REDUCE)
            try:
                total = total.merge(part)
            except ValueError as error:
                raise PeerError("malformed", f"its part of a sum: {error}", child) from None
            if parts is not None:
                parts[child] = part
        if self.parent is None:
            self.is_deciding = True
            return total
        self.send(self.parent, total, Channel.REDUCE, width)
        return None

    async def _reduce_masked(self, own: P, sums: "MaskedSums") -> P | None:
        share = await sums.share(own)
        for child in self.children:
            share = sums.add(share, await self._next(child, Channel.REDUCE), child)
        if self.parent is not None:
            self._post(self.parent, Channel.REDUCE, share)
            return None
        self.is_deciding = True
        return await sums.total(share, own)

    async def broadcast(
        self,
        kind: type[P],
        value: P | None,
        is_valid: Callable[[P], object] = lambda _: True,
        width: int = 8,
    ) -> P:
        """Everyone gets the `value` that the root passes in, rounded alike."""
        if self.parent is None:
            assert value is not None
            if self.is_masked and value.privacy is Privacy.UNSENT:
                raise RuntimeError(f"a {kind.__name__} may not be sent under masks")
            packed, self.is_deciding = pack(value, width), False
        else:
            packed = await self._next(self.parent, Channel.BROADCAST)
        value = unpack(packed, kind, self.parent)
        if not is_valid(value):
            raise PeerError("malformed", f"a {kind.__name__} that cannot be", self.parent)
        for child in self.children:
            self._post(child, Channel.BROADCAST, packed)
        return value

    async def all_reduce(self, own: P, parts: dict[NodeId, P] | None = None) -> P:
        """Everyone gets everyone's, merged."""
        return await self.broadcast(type(own), await self.reduce(own, parts=parts), own.is_like)

    async def barrier(self) -> None:
        await self.all_reduce(Nothing())

    def send(
        self, peer: NodeId, payload: Payload, channel: Channel = Channel.VECTOR, width: int = 8
    ) -> None:
        if self.is_masked and payload.privacy in (Privacy.MASKED, Privacy.UNSENT):
            raise RuntimeError(f"a {type(payload).__name__} may not leave this device unmasked")
        self._post(peer, channel, pack(payload, width))

    async def receive(self, peer: NodeId, kind: type[P], channel: Channel = Channel.VECTOR) -> P:
        return unpack(await self._next(peer, channel), kind, peer)

    def on_trigger(self, kind: type[P], answer: Callable[[NodeId, P], None]) -> None:
        """Have `answer` called for each trigger, whatever the coroutine is waiting for."""
        self._handlers[Channel.TRIGGER] = lambda peer, data: answer(peer, unpack(data, kind, peer))
        for peer in self.graph.neighbours[self.me]:
            for packed in self._inbox.pop((peer, Channel.TRIGGER), ()):
                self._handlers[Channel.TRIGGER](peer, packed)

    async def time_links(self) -> None:
        """Time a few exchanges on each link in use that has had too few."""
        timings = self._endpoint.costs.exchanges
        for nonce in range(_PINGS):
            peers = [p for p in self.backbone.neighbours[self.me] if timings[p].count < _PINGS]
            for peer in peers:
                ping = Ping(nonce, bytes(8 * self._endpoint.vector_size))
                self._neighbours.send(peer, ping, is_vector=True)
            for link in [self._neighbours[peer].link for peer in peers]:
                await until(link.is_drained)

    def deliver(self, peer: NodeId, data: Data) -> None:
        if data.channel in self._handlers:
            self._handlers[data.channel](peer, data.payload)
        elif len(waiting := self._inbox[peer, data.channel]) < limits.MAX_QUEUED_ITEMS:
            waiting.append(data.payload)
        else:
            raise PeerError("overflow", "it sends what was not asked for", peer)

    def _post(self, peer: NodeId, channel: Channel, packed: Packed) -> None:
        is_vector = packed.numbers == self._endpoint.vector_size
        self._neighbours.send(peer, Data(channel, packed), is_vector)

    async def _next(self, peer: NodeId, channel: Channel) -> Packed:
        waiting = self._inbox[peer, channel]
        await until(waiting.__len__)
        return waiting.popleft()
