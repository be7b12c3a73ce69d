"""Why a connection failed. ZeroMQ tells only a socket's monitor, and `send` succeeds regardless."""

import asyncio
import itertools
import struct
from collections.abc import Callable
from enum import Enum, auto

import zmq

_EVENTS = (
    zmq.EVENT_CONNECTED
    | zmq.EVENT_ACCEPTED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_MAX_BATCH = 256
_serials = itertools.count()


class Handshake(Enum):
    SUCCEEDED = auto()
    KEY_REFUSED = auto()
    ONE_SIDE_UNKEYED = auto()
    UNDECIPHERABLE = auto()
    BROKEN_OFF = auto()


class HandshakeMonitor:
    """Make it before `socket` binds or connects, and close it before `socket` closes.

    ZeroMQ's I/O thread blocks on an event that nobody can take, and every peer with it.
    """

    def __init__(
        self,
        socket: "zmq.Socket[bytes]",
        report: Callable[[Handshake], None],
        on_connection: Callable[[int, bool], None],
    ) -> None:
        self._on_connection = on_connection
        self._watched = socket
        self._report = report
        self.descriptor: int | None = None  # Of the last TCP connection that `socket` made.
        self._loop = asyncio.get_running_loop()
        endpoint = f"inproc://handshakes-{next(_serials)}"
        self._events: zmq.Socket[bytes] = socket.context.socket(zmq.PAIR)
        try:
            self._events.linger = self._events.rcvhwm = 0
            socket.monitor(endpoint, _EVENTS)
            self._events.connect(endpoint)
        except zmq.ZMQError:
            self._events.close()
            raise
        self._loop.add_reader(self._events.fileno(), self.read)
        self._loop.call_soon(self.read)

    def close(self) -> None:
        if not self._events.closed:
            self._watched.monitor(None, 0)
            self._loop.remove_reader(self._events.fileno())
            self._events.close()

    def read(self) -> None:
        for _ in range(_MAX_BATCH):
            if self._events.closed:
                return
            try:
                event, detail = struct.unpack("=HI", self._events.recv_multipart(zmq.NOBLOCK)[0])
            except zmq.Again:
                return
            if event == zmq.EVENT_CONNECTED:
                self.descriptor = detail
            if event in (zmq.EVENT_CONNECTED, zmq.EVENT_ACCEPTED, zmq.EVENT_DISCONNECTED):
                self._on_connection(detail, event != zmq.EVENT_DISCONNECTED)
            else:
                self._report(_classify(event, detail))
        self._loop.call_soon(self.read)


def _classify(event: int, detail: int) -> Handshake:
    if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
        return Handshake.SUCCEEDED
    if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
        return Handshake.KEY_REFUSED
    if event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
        if detail == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
            return Handshake.ONE_SIDE_UNKEYED
        if detail == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC:
            return Handshake.UNDECIPHERABLE
    return Handshake.BROKEN_OFF
