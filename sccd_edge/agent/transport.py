"""ZeroMQ: one ROUTER that hears everyone, and a send-only DEALER for each neighbour in use.

The sockets are plain ones watched through their file descriptor, which costs a third of what
`zmq.asyncio` does for a message. Delivery is best effort, as the node repeats what matters.
"""

import asyncio
import errno
import logging
import time
from collections.abc import Callable, Mapping
from typing import TypeAlias

import zmq

from sccd_edge import limits
from sccd_edge.agent.addresses import Address, is_loopback, is_numeric, listen_error, resolve
from sccd_edge.agent.threads import in_thread

log = logging.getLogger(__name__)

_Socket: TypeAlias = "zmq.Socket[bytes]"

_MAX_QUEUED_MESSAGES = 64  # On one connection, in either direction.
_MAX_BATCH = 256  # Messages read in one go, so that a flood cannot starve timers and signals.
_MAX_HANDSHAKE_BYTES = 4096  # A DEALER is sent nothing else.
_RETRY_MS, _MAX_RETRY_MS = 25, 250
_KEEPALIVE_IDLE_S = 120
_FLUSH_MS = 500
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), int(zmq.RCVMORE)  # Enum members are slow to pass.


class Transport:
    def __init__(self, peers: Mapping[int, Address], redial_interval_s: float) -> None:
        self._peers = peers
        self._redial_interval_s = redial_interval_s
        self._loop = asyncio.get_running_loop()
        self._context: zmq.Context[_Socket] = zmq.Context()
        # A closed socket keeps its slot for a moment, hence twice the number.
        self._context.set(zmq.MAX_SOCKETS, 2 * len(peers) + 16)
        self._dialers: dict[int, _Dialer] = {}
        self._watched: int | None = None
        self._router = self._context.socket(zmq.ROUTER)
        self._router.linger = 0
        self._router.router_handover = 1
        self._router.rcvhwm = _MAX_QUEUED_MESSAGES
        self._router.maxmsgsize = limits.MAX_MESSAGE_BYTES
        # A device that loses power never closes its connection.
        self._router.tcp_keepalive = 1
        self._router.tcp_keepalive_idle = _KEEPALIVE_IDLE_S
        self.has_more = False
        self.on_rejection: Callable[[str, str], None] = lambda reason, detail: None

    async def listen(self, address: Address) -> int:
        """Bind every address of the host that this device has, and return the port."""
        try:
            hosts = await resolve(address.host)
            bound = [host for host in hosts if self._bind(Address(host, address.port))]
            if not bound:
                raise OSError(errno.EADDRNOTAVAIL, "no such address")
        except OSError as error:
            raise listen_error("neighbours", address, error, "--bind") from None
        remote = any(not is_loopback(peer.host) for peer in self._peers.values())
        if remote and not is_loopback(address.host) and all(map(is_loopback, bound)):
            # Debian and Raspberry Pi OS map a device's own name to 127.0.1.1.
            log.warning(
                "%s means %s on this device, which other devices cannot reach; "
                "give --bind the device's network address, or 0.0.0.0",
                address.host,
                bound[0],
            )
        return int(self._router.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def _bind(self, address: Address) -> bool:
        self._router.ipv6 = int(":" in address.host)
        try:
            self._router.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            if error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV, errno.EAFNOSUPPORT):
                return False
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None
        return True

    def watch(self, on_readable: Callable[[], None]) -> None:
        """ZeroMQ signals only a change, so `on_readable` must `receive` while `has_more`."""
        self._watched = self._router.fileno()
        self._loop.add_reader(self._watched, on_readable)
        self._loop.call_soon(on_readable)

    def receive(self) -> list[tuple[bytes, int | None]]:
        """The waiting messages, each with its sender if that is proved."""
        router = self._router
        messages: list[tuple[bytes, int | None]] = []
        self.has_more = False
        if router.closed:
            return messages
        for _ in range(_MAX_BATCH):
            try:
                router.recv(_NOBLOCK)  # The routing id is self-declared, so it proves nothing.
            except zmq.Again:
                return messages
            data: bytes | None = router.recv(_NOBLOCK)
            size = len(data or b"")
            while router.get(_RCVMORE):
                router.recv(_NOBLOCK)
                data = None
            if data is None:
                self.on_rejection("malformed", "a message of several frames")
            else:
                messages.append((data, None))
            if size > limits.MAX_MESSAGE_BYTES // _MAX_BATCH:
                break  # Keeps the memory of a batch near that of one message.
        self.has_more = True
        return messages

    def send(self, peer: int, data: bytes) -> None:
        if peer not in self._dialers:
            self._dialers[peer] = _Dialer(self._context, self._peers[peer])
        self._dialers[peer].send(data)

    def redial(self, peer: int) -> None:
        """Start afresh with a silent peer: it may have moved, or ZeroMQ may have given up on it."""
        dialer = self._dialers.get(peer)
        if dialer is not None and time.monotonic() - dialer.dialled_at >= self._redial_interval_s:
            dialer.dial()

    async def close(self) -> None:
        """Free the port, and give the last messages a moment to leave."""
        if self._router.closed:
            return
        if self._watched is not None:
            self._loop.remove_reader(self._watched)
        self._router.close()
        for dialer in self._dialers.values():
            dialer.hang_up(_FLUSH_MS)
        await in_thread(self._context.term)


class _Dialer:
    """The way out to one peer. Messages sent before it is connected wait in a short queue."""

    def __init__(self, context: "zmq.Context[_Socket]", address: Address) -> None:
        self._context = context
        self._address = address
        self._socket: _Socket | None = None
        self._lookup: asyncio.Task[None] | None = None
        self._early: list[bytes] = []
        self._attempts = 0
        self._last_complaint = ""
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

    def hang_up(self, flush_ms: int) -> None:
        if self._lookup is not None:
            self._lookup.cancel()
        if self._socket is not None:
            self._socket.close(flush_ms)

    async def _look_up(self) -> None:
        try:
            hosts = await resolve(self._address.host)
        except OSError as error:
            self._complain(f"cannot look up {self._address.host}: {error.strerror}")
            return
        self._connect(hosts[self._attempts % len(hosts)])
        self._attempts += 1

    def _connect(self, host: str) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
        socket = None
        try:
            socket = self._context.socket(zmq.DEALER)
            socket.linger = 0
            socket.ipv6 = int(":" in host)
            socket.sndhwm = _MAX_QUEUED_MESSAGES
            socket.rcvhwm = 1
            socket.maxmsgsize = _MAX_HANDSHAKE_BYTES
            socket.reconnect_ivl, socket.reconnect_ivl_max = _RETRY_MS, _MAX_RETRY_MS
            socket.connect(f"tcp://{Address(host, self._address.port)}")
        except zmq.ZMQError as error:
            if socket is not None:
                socket.close()
            self._complain(f"cannot connect to {self._address}: {error}")
            return
        self._socket = socket
        early, self._early = self._early, []
        for data in early:
            self.send(data)

    def _complain(self, complaint: str) -> None:
        if complaint != self._last_complaint:
            log.warning("%s; still trying", complaint)
        self._last_complaint = complaint
