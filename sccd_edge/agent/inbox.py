"""The way in: one ROUTER that hears everyone, and what keeps it within bounds."""

import asyncio
import contextlib
import socket
from collections.abc import Callable, Mapping, Sequence

import zmq

from sccd_edge.agent.addresses import Address
from sccd_edge.agent.admission import ZAP_DOMAIN, Gatekeeper
from sccd_edge.agent.connections import Connections
from sccd_edge.agent.handshakes import Handshake, HandshakeMonitor
from sccd_edge.agent.memory_guard import MemoryGuard
from sccd_edge.keys import Keyring
from sccd_edge.topology.model import NodeId

_MAX_QUEUED_BYTES = 16 << 20  # On one connection.
_MAX_QUEUED_MESSAGES = 64
_MAX_BATCH = 256  # Frames read in one go, so that a flood cannot starve timers and signals.
_MAX_BATCH_BYTES = 1 << 20
_CURVE_BYTES = 33  # ZeroMQ counts them towards a message's size.
_KEEPALIVE_IDLE_S = 120
_NOBLOCK, _SRCFD = int(zmq.NOBLOCK), int(zmq.SRCFD)  # Enum members are slow to pass.


class Inbox:
    """It takes over the `listeners`. `reject` is told a reason and a detail."""

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        listeners: Sequence[socket.socket],
        keys: Keyring | None,
        max_message_bytes: int,
        reject: Callable[[str, str], None],
    ) -> None:
        self._reject = reject
        self._loop = asyncio.get_running_loop()
        self._connections = Connections({listener.getsockname()[1] for listener in listeners})
        self._neighbours = 0
        self._is_skipping = False
        self.has_more = False
        router = self._router = context.socket(zmq.ROUTER)
        router.linger = 0
        router.router_handover = 1
        # A device that loses power never closes its connection.
        router.tcp_keepalive = 1
        router.tcp_keepalive_idle = _KEEPALIVE_IDLE_S
        router.maxmsgsize = max_message_bytes + _CURVE_BYTES
        router.rcvhwm = min(max(_MAX_QUEUED_BYTES // max_message_bytes, 2), _MAX_QUEUED_MESSAGES)
        self._gatekeeper = None if keys is None else self._require_keys(keys)
        self._monitor = HandshakeMonitor(router, self._on_handshake, self._on_connection)
        self._guard: MemoryGuard | None = None
        with contextlib.suppress(OSError):
            self._guard = MemoryGuard(self._connections, max_message_bytes, self._on_cut)
        for listener in listeners:
            host, port = listener.getsockname()[:2]
            router.ipv6 = int(":" in host)
            router.set(zmq.USE_FD, listener.detach())
            router.bind(f"tcp://{Address(host, port)}")
        self.descriptor = router.fileno()

    def expect(self, neighbours: int, keys: Mapping[NodeId, str]) -> None:
        self._neighbours = neighbours
        if self._gatekeeper is not None:
            self._gatekeeper.admit(keys)

    def guard_dialled(self, descriptor: int, peer: Address) -> None:
        """It is a way in too: ZeroMQ stores what comes back, though nothing reads it."""
        self._connections.dialled(descriptor, peer)
        if self._guard is not None:
            self._guard.follow(descriptor)

    def receive(self) -> list[tuple[bytes, NodeId | None]]:
        """The waiting messages, each with its sender if a key proves that."""
        router, gatekeeper, size = self._router, self._gatekeeper, 0
        messages: list[tuple[bytes, NodeId | None]] = []
        self.has_more = False
        for _ in range(_MAX_BATCH):
            if self._is_skipping:
                self._is_skipping = router.recv(_NOBLOCK, copy=False).more
                continue
            try:
                router.recv(_NOBLOCK)  # The routing id is self-declared, so it proves nothing.
            except zmq.Again:
                return messages
            frame = router.recv(_NOBLOCK, copy=False)
            # Ours have one frame. The node counts an empty one as malformed.
            self._is_skipping, data = frame.more, b"" if frame.more else frame.bytes
            if gatekeeper is None:
                messages.append((data, None))
            elif (sender := gatekeeper.owner(str(frame.get("User-Id")), "a message")) is not None:
                messages.append((data, sender))
            self._count(frame)
            if (size := size + len(data)) >= _MAX_BATCH_BYTES:
                break
        self.has_more = True
        return messages

    def close(self) -> None:
        for part in (self._guard, self._gatekeeper, self._monitor, self._router):
            if part is not None:
                part.close()

    def _require_keys(self, keys: Keyring) -> Gatekeeper:
        router = self._router
        router.curve_server = 1
        router.curve_secretkey = keys.own.secret.encode()
        # Without both of these, ZeroMQ admits any key whenever no gatekeeper answers.
        router.zap_domain = ZAP_DOMAIN
        router.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
        return Gatekeeper(router.context, keys.peers, self._refuse)

    def _count(self, frame: zmq.Frame) -> None:
        descriptor = int(frame.get(_SRCFD))
        if descriptor not in self._connections:
            self._monitor.read()  # A first message may overtake the news of its connection.
        size = len(frame) + (0 if self._gatekeeper is None else _CURVE_BYTES)
        self._connections.delivered(descriptor, size + (2 if size < 256 else 9))  # With its header.

    def _refuse(self, detail: str) -> None:
        self._reject("unlisted_key", detail)

    def _on_handshake(self, outcome: Handshake) -> None:
        if self._gatekeeper is None:
            return
        if outcome is Handshake.ONE_SIDE_UNKEYED:
            self._refuse("refused a connection from a device that has no keys")
        elif outcome is Handshake.UNDECIPHERABLE:
            self._refuse("refused a connection from a device that lists another key for this node")

    def _on_connection(self, descriptor: int, is_open: bool) -> None:
        if not is_open:
            self._connections.closed(descriptor)
            return
        self._connections.opened(descriptor, self._neighbours)
        if self._guard is not None:
            self._guard.follow(descriptor)

    def _on_cut(self) -> None:
        detail = "closed a connection whose unfinished message was filling the memory"
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._reject, "too_large", detail)
