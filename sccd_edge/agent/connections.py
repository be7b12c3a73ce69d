"""ZeroMQ's TCP connections. It bounds neither their number nor what they hold.

Shutting one down makes ZeroMQ free all that it held, and a neighbour just connects again.
"""

import contextlib
import logging
import math
import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from sccd_edge.agent.addresses import Address, is_connected_to

log = logging.getLogger(__name__)

_SPARE_CONNECTIONS = 256  # Well within the usual 1,024 descriptors.
_REPEAT_WARNING_S = 60.0
_BYTES_RECEIVED = struct.Struct("=128xQ")  # In Linux's `struct tcp_info`.
_DISCARD_BYTES = 1 << 20
HANDSHAKE_BYTES = 4096  # At most. Nothing else should arrive on a connection that was dialled.


@dataclass
class _Connection:
    delivered_bytes: int = 0
    heard_at: float = -math.inf


class Connections:
    """Each is known by its descriptor. `backlogs` and `cut` may be called from any thread."""

    def __init__(self, ports: set[int]) -> None:
        self._ports = ports
        self._open: dict[int, _Connection] = {}
        self._dialled: dict[int, Address] = {}
        self._warned_at = -math.inf

    def opened(self, descriptor: int, neighbours: int) -> None:
        """Makes room by closing the oldest that never sent a message, or else the quietest."""
        self.closed(descriptor)
        if len(self._open) >= _SPARE_CONNECTIONS + 2 * neighbours:
            quietest = min(self._open, key=lambda number: self._open[number].heard_at)
            self.cut(quietest)
            self.closed(quietest)
            if time.monotonic() >= self._warned_at + _REPEAT_WARNING_S:
                self._warned_at = time.monotonic()
                log.warning("far more connections than neighbours; closing the idle ones")
        self._open[descriptor] = _Connection()

    def dialled(self, descriptor: int, peer: Address) -> None:
        self._dialled[descriptor] = peer

    def closed(self, descriptor: int) -> None:
        self._open.pop(descriptor, None)

    def __contains__(self, descriptor: int) -> bool:
        return descriptor in self._open

    def delivered(self, descriptor: int, wire_bytes: int) -> None:
        if (connection := self._open.get(descriptor)) is not None:
            connection.delivered_bytes += wire_bytes
            connection.heard_at = time.monotonic()

    def backlogs(self) -> dict[int, int]:
        """The bytes that have arrived on each, and have not come out as messages."""
        backlogs = {}
        for descriptor in self._open.copy().keys() | self._dialled.copy().keys():
            with contextlib.suppress(OSError, struct.error), _borrowed(descriptor) as tcp:
                if (expected := self._expected_bytes(tcp)) is None:
                    continue
                info = tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.size)
                backlogs[descriptor] = _BYTES_RECEIVED.unpack(info)[0] - expected
        return backlogs

    def cut(self, descriptor: int) -> None:
        with contextlib.suppress(OSError), _borrowed(descriptor) as tcp:
            if self._expected_bytes(tcp) is None:
                return
            # A reset, since a sender whose window is full would not notice a polite close.
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            tcp.shutdown(socket.SHUT_RDWR)
            while tcp.recv(_DISCARD_BYTES, socket.MSG_DONTWAIT):  # Or ZeroMQ would store it.
                pass

    def _expected_bytes(self, tcp: socket.socket) -> int | None:
        """None if ZeroMQ has closed it, and the number now stands for something else."""
        if tcp.family == socket.AF_UNIX:
            return None
        if tcp.getsockname()[1] in self._ports:
            connection = self._open.get(tcp.fileno())
            return None if connection is None else connection.delivered_bytes
        peer = self._dialled.get(tcp.fileno())
        return HANDSHAKE_BYTES if peer is not None and is_connected_to(tcp, peer) else None


@contextlib.contextmanager
def _borrowed(descriptor: int) -> Iterator[socket.socket]:
    tcp = socket.socket(fileno=descriptor)
    try:
        yield tcp
    finally:
        tcp.detach()
