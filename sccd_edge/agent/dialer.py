"""The way out to one peer: a send-only DEALER, made afresh whenever the peer falls silent."""

import asyncio
import logging
import time
from collections.abc import Callable

import zmq

from sccd_edge.agent.addresses import Address, is_numeric, resolve
from sccd_edge.agent.connections import HANDSHAKE_BYTES
from sccd_edge.agent.handshakes import Handshake, HandshakeMonitor
from sccd_edge.agent.wire_time import wire_time_s
from sccd_edge.keys import Keyring
from sccd_edge.topology.model import NodeId

log = logging.getLogger(__name__)

_MAX_QUEUED_MESSAGES = 64
_RETRY_MS, _MAX_RETRY_MS = 25, 250
_FLUSH_MS = 500
_CONNECT_MS = 30  # What a new dial gets at the exit, to reach a peer that is there.
_MIN_STALL_S, _MAX_STALL_S = 2.0, 60.0
_TELLING_HANG_UPS = 3  # One or two may be a peer that is shutting down.
_REPEAT_COMPLAINT_S = 60.0
_NOBLOCK = int(zmq.NOBLOCK)  # Enum members are slow to pass.
_SAME_FILE = "give every device the same topology file"


class Dialer:
    """Messages sent before it is connected wait in a short queue.

    `on_connected` is told each TCP connection's descriptor and address.
    """

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        peer: NodeId,
        address: Address,
        keys: Keyring | None,
        stall_s: float,
        on_connected: Callable[[int, Address], None],
    ) -> None:
        self._on_connected = on_connected
        self._stall_ms = round(1000 * min(max(stall_s, _MIN_STALL_S), _MAX_STALL_S))
        self._context = context
        self._peer = peer
        self._address = self._dialled = address
        self._keys = keys
        self._socket: zmq.Socket[bytes] | None = None
        self._monitor: HandshakeMonitor | None = None
        self._lookup: asyncio.Task[None] | None = None
        self._early: list[bytes] = []
        self._attempts = self._hang_ups = 0
        self._was_answered = False
        self._complained_at: dict[str, float] = {}
        self.dial()

    def dial(self) -> None:
        self.dialled_at = time.monotonic()
        if is_numeric(self._address.host):
            self._connect(self._address.host)
        elif self._lookup is None or self._lookup.done():
            # ZeroMQ would look the name up on its I/O thread, and stall every other peer.
            self._lookup = asyncio.create_task(self._look_up())

    def send(self, data: bytes) -> None:
        if self._socket is None:
            self._early = [*self._early[1 - _MAX_QUEUED_MESSAGES :], data]
            return
        try:
            self._socket.send(data, _NOBLOCK)
        except zmq.Again:
            return

    def wire_time_s(self, message_bytes: int) -> float | None:
        descriptor = self._monitor and self._monitor.descriptor
        return wire_time_s(descriptor, self._dialled, message_bytes) if descriptor else None

    def hang_up(self) -> None:
        """Returns at once. What is queued gets a moment to leave, once the name is looked up."""
        if self._lookup is not None and self._early:
            self._lookup.add_done_callback(lambda _: self._disconnect(_FLUSH_MS))
        else:
            self.drop(_FLUSH_MS)

    def drop(self, flush_ms: int = 0) -> None:
        if self._lookup is not None:
            self._lookup.cancel()
        self._disconnect(flush_ms)

    def leave(self) -> None:
        """Hang up for the exit, which must not wait for a peer that has never been there."""
        if self._monitor is not None:
            self._monitor.read()
        if self._was_answered or (self._monitor and self._monitor.descriptor):
            self.drop(_FLUSH_MS)
        else:
            self.drop(max(_CONNECT_MS - round(1000 * (time.monotonic() - self.dialled_at)), 0))

    async def _look_up(self) -> None:
        try:
            hosts = await resolve(self._address.host)
        except OSError as error:
            self._complain(f"cannot look up {self._address.host}: {error.strerror}")
            return
        self._connect(hosts[self._attempts % len(hosts)])
        self._attempts += 1

    def _connect(self, host: str) -> None:
        self._disconnect(0)
        self._dialled = Address(host, self._address.port)
        try:
            socket = self._socket = self._context.socket(zmq.DEALER)
            socket.linger = 0
            socket.ipv6 = int(":" in host)
            socket.sndhwm = _MAX_QUEUED_MESSAGES
            socket.rcvhwm = 1
            socket.maxmsgsize = HANDSHAKE_BYTES
            socket.reconnect_ivl, socket.reconnect_ivl_max = _RETRY_MS, _MAX_RETRY_MS
            # Under heavy loss TCP backs off until the peer takes us for dead. Reconnect instead.
            socket.tcp_maxrt = self._stall_ms
            if self._keys is not None:
                socket.curve_serverkey = self._keys.peers[self._peer].encode()
                socket.curve_publickey = self._keys.own.public.encode()
                socket.curve_secretkey = self._keys.own.secret.encode()
            self._monitor = HandshakeMonitor(socket, self._on_handshake, self._on_connection)
            socket.connect(f"tcp://{self._dialled}")
        except zmq.ZMQError as error:
            self._disconnect(0)
            self._complain(f"cannot connect to {self._address}: {error}")
            return
        early, self._early = self._early, []
        for data in early:
            self.send(data)

    def _disconnect(self, flush_ms: int) -> None:
        if self._monitor is not None:
            self._monitor.close()
        if self._socket is not None:
            self._socket.close(flush_ms)
        self._socket = self._monitor = None
        self._hang_ups = 0

    def _on_connection(self, descriptor: int, is_open: bool) -> None:
        if is_open:
            self._on_connected(descriptor, self._dialled)

    def _on_handshake(self, outcome: Handshake) -> None:
        if outcome is Handshake.SUCCEEDED:
            self._was_answered, self._hang_ups = True, 0
        elif outcome is Handshake.KEY_REFUSED:
            self._complain(f"{self._address} does not accept this node's key: {_SAME_FILE}")
        elif outcome is Handshake.ONE_SIDE_UNKEYED:
            theirs, ours = ("no keys", "them") if self._keys else ("keys", "none")
            self._complain(f"{self._address} has {theirs} and this node has {ours}: {_SAME_FILE}")
        else:
            self._hang_ups += 1
            if self._hang_ups == _TELLING_HANG_UPS:
                # A server that cannot decipher our greeting closes without a word.
                cause = (
                    "its key is not the public_key listed for it" if self._keys else "it has keys"
                )
                self._complain(
                    f"{self._address} hangs up in the handshake: {cause}, or no agent is there"
                )

    def _complain(self, complaint: str) -> None:
        now, last = time.monotonic(), self._complained_at.get(complaint)
        if last is None or now - last >= _REPEAT_COMPLAINT_S:
            self._complained_at[complaint] = now
            log.warning("%s; still trying", complaint)
