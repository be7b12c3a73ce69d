"""ZeroMQ: one ROUTER that hears everyone, and a send-only DEALER for each neighbour in use.

The sockets are plain ones watched through their file descriptor, which costs a third of what
`zmq.asyncio` does for a message. Delivery is best effort, as the node repeats what matters.

A message is one ZeroMQ frame. Its `run` is a fingerprint of the settings that devices must share,
its `sender` is a node's id, and its `checksum` is the CRC-32 of all the bytes before it,
little-endian.
"""

import asyncio
import errno
import logging
import socket
import time
from collections.abc import Callable, Mapping

import zmq

from sccd_edge import limits
from sccd_edge.agent.addresses import Address, is_loopback, listen_error, resolve
from sccd_edge.agent.dialer import Dialer
from sccd_edge.agent.inbox import Inbox
from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import InputError
from sccd_edge.keys import Keyring
from sccd_edge.topology.model import NodeId

log = logging.getLogger(__name__)

_SOCKETS_PER_PEER = 6  # A DEALER and its monitor's pair; closed ones keep their slots a moment.
_SPARE_PEERS = 1000  # That may join later. ZeroMQ fixes its room for sockets with the first.


class Transport:
    """`listen` takes the port, and `watch` starts to admit connections to it.

    Between the two, `max_message_bytes` may be lowered: ZeroMQ fixes it when it binds, and the
    size of the model is known only once the rows are loaded.
    """

    def __init__(
        self, peers: Mapping[NodeId, Address], redial_interval_s: float, keys: Keyring | None = None
    ) -> None:
        self._peers = peers
        self._redial_interval_s = redial_interval_s
        self._keys = keys
        self._loop = asyncio.get_running_loop()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, _SOCKETS_PER_PEER * (len(peers) + _SPARE_PEERS))
        self._dialers: dict[NodeId, Dialer] = {}
        self._listeners: list[socket.socket] = []
        self._inbox: Inbox | None = None
        self._is_closed = False
        self.max_message_bytes = limits.MAX_MESSAGE_BYTES
        self.on_rejection: Callable[[str, str], None] = lambda reason, detail: None

    async def listen(self, address: Address) -> int:
        """Take the port on every address of the host that this device has, and return it."""
        try:
            hosts = await resolve(address.host)
            bound = [host for host in hosts if self._take_port(Address(host, address.port))]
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
        return int(self._listeners[-1].getsockname()[1])

    def _take_port(self, address: Address) -> bool:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        # Unlike a (host, port) pair, this form keeps a link-local address's interface.
        scoped = socket.getaddrinfo(*address, family)[0][4] if "%" in address.host else address
        both = address.host == "::" and socket.has_dualstack_ipv6()
        try:
            listener = socket.create_server(scoped, family=family, dualstack_ipv6=both)
        except OSError as error:
            if error.errno in (errno.EADDRNOTAVAIL, errno.ENODEV, errno.EAFNOSUPPORT):
                return False
            raise
        listener.setblocking(False)
        self._listeners.append(listener)
        return True

    def watch(self, on_readable: Callable[[], None]) -> None:
        """ZeroMQ signals only a change, so `on_readable` must `receive` while `has_more`."""
        listeners, self._listeners = self._listeners, []
        inbox = Inbox(self._context, listeners, self._keys, self.max_message_bytes, self._reject)
        self._inbox = inbox
        self.update(self._peers, self._keys)
        self._loop.add_reader(inbox.descriptor, on_readable)
        self._loop.call_soon(on_readable)

    def _reject(self, reason: str, detail: str) -> None:
        self.on_rejection(reason, detail)

    def receive(self) -> list[tuple[bytes, NodeId | None]]:
        """The waiting messages, each with its sender if a key proves that."""
        return [] if self._inbox is None else self._inbox.receive()

    @property
    def has_more(self) -> bool:
        return self._inbox is not None and self._inbox.has_more

    def send(self, peer: NodeId, data: bytes) -> None:
        if peer not in self._dialers:
            if peer not in self._peers:  # Removed since the message was made.
                return
            address, stall_s = self._peers[peer], self._redial_interval_s / 2
            self._dialers[peer] = Dialer(
                self._context, peer, address, self._keys, stall_s, self._on_dialled
            )
        self._dialers[peer].send(data)

    def _on_dialled(self, descriptor: int, address: Address) -> None:
        if self._inbox is not None:
            self._inbox.guard_dialled(descriptor, address)

    def wire_time_s(self, peer: NodeId, message_bytes: int) -> float | None:
        """The most that a message's round trip can need, if the kernel has timed the connection."""
        return self._dialers[peer].wire_time_s(message_bytes) if peer in self._dialers else None

    def redial(self, peer: NodeId) -> None:
        """Start afresh with a silent peer: it may have moved, or ZeroMQ may have given up on it."""
        dialer = self._dialers.get(peer)
        if dialer is not None and time.monotonic() - dialer.dialled_at >= self._redial_interval_s:
            dialer.dial()

    def hang_up(self, peer: NodeId) -> None:
        """Let the last messages leave, and stop calling. The next `send` dials afresh."""
        if (dialer := self._dialers.pop(peer, None)) is not None:
            dialer.hang_up()

    def update(self, peers: Mapping[NodeId, Address], keys: Keyring | None) -> None:
        """Take up other neighbours, addresses and neighbours' keys. This node's own key stays."""
        old_peers, old_keys = self._peers, self._keys
        if (keys is None) != (old_keys is None):
            raise InputError("keys cannot be turned on or off while an agent runs: restart it")
        self._peers = peers
        rekeyed = set()
        if keys is not None and old_keys is not None:
            self._keys = Keyring(old_keys.own, keys.peers)
            rekeyed = {peer for peer, key in old_keys.peers.items() if keys.peers.get(peer) != key}
        if self._inbox is not None:
            self._inbox.expect(len(peers), keys.peers if keys else {})
        for peer in list(self._dialers):
            if peer in rekeyed or peers.get(peer) != old_peers[peer]:
                self._dialers.pop(peer).drop()

    async def close(self) -> None:
        """Free the port, and give the last messages a moment to leave."""
        if self._is_closed:
            return
        self._is_closed = True
        if self._inbox is not None:
            self._loop.remove_reader(self._inbox.descriptor)
            self._inbox.close()
            self._inbox = None
        for listener in self._listeners:
            listener.close()
        for dialer in self._dialers.values():
            dialer.leave()
        await in_thread(self._context.term)
