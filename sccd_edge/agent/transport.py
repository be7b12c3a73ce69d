"""ZeroMQ: one ROUTER that hears everyone, and a send-only DEALER for each neighbour in use.

The sockets are plain ones watched through their file descriptor, which costs a third of what
`zmq.asyncio` does for a message. Delivery is best effort, as the node repeats what matters.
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
from sccd_edge.agent.admission import ZAP_DOMAIN, Gatekeeper
from sccd_edge.agent.dialer import Dialer
from sccd_edge.agent.handshakes import Handshake, HandshakeMonitor
from sccd_edge.agent.threads import in_thread
from sccd_edge.errors import InputError
from sccd_edge.keys import Keyring
from sccd_edge.topology.model import NodeId

log = logging.getLogger(__name__)

_MAX_QUEUED_BYTES = 16 << 20  # On one incoming connection.
_MAX_QUEUED_MESSAGES = 64
_MAX_BATCH = 256  # Messages read in one go, so that a flood cannot starve timers and signals.
_MAX_BATCH_BYTES = 1 << 20
_CURVE_BYTES = 33  # ZeroMQ counts them towards a message's size.
_SOCKETS_PER_PEER = 6  # A DEALER and its monitor's pair; closed ones keep their slots a moment.
_KEEPALIVE_IDLE_S = 120
_SPARE_PEERS = 1000  # That may join later. ZeroMQ fixes its room for sockets with the first.
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), int(zmq.RCVMORE)  # Enum members are slow to pass.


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
        self._guards: list[Gatekeeper | HandshakeMonitor] = []
        self._gatekeeper: Gatekeeper | None = None
        self._watched: int | None = None
        self._router = self._context.socket(zmq.ROUTER)
        self._router.linger = 0
        self._router.router_handover = 1
        # A device that loses power never closes its connection.
        self._router.tcp_keepalive = 1
        self._router.tcp_keepalive_idle = _KEEPALIVE_IDLE_S
        self.max_message_bytes = limits.MAX_MESSAGE_BYTES
        self.has_more = False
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
        router = self._router
        router.maxmsgsize = self.max_message_bytes + _CURVE_BYTES
        router.rcvhwm = min(
            max(_MAX_QUEUED_BYTES // self.max_message_bytes, 2), _MAX_QUEUED_MESSAGES
        )
        if self._keys is not None:
            self._require_keys(self._keys)
        while self._listeners:
            listener = self._listeners.pop()
            host, port = listener.getsockname()[:2]
            router.ipv6 = int(":" in host)
            router.set(zmq.USE_FD, listener.detach())
            router.bind(f"tcp://{Address(host, port)}")
        self._watched = router.fileno()
        self._loop.add_reader(self._watched, on_readable)
        self._loop.call_soon(on_readable)

    def _require_keys(self, keys: Keyring) -> None:
        router = self._router
        router.curve_server = 1
        router.curve_secretkey = keys.own.secret.encode()
        # Without both of these, ZeroMQ admits any key whenever no gatekeeper answers.
        router.zap_domain = ZAP_DOMAIN
        router.set(zmq.ZAP_ENFORCE_DOMAIN, 1)
        self._gatekeeper = Gatekeeper(self._context, keys.peers, self._refuse)
        self._guards += [self._gatekeeper, HandshakeMonitor(router, self._on_handshake)]

    def _refuse(self, detail: str) -> None:
        self.on_rejection("unlisted_key", detail)

    def _on_handshake(self, outcome: Handshake) -> None:
        if outcome is Handshake.ONE_SIDE_UNKEYED:
            self._refuse("refused a connection from a device that has no keys")
        elif outcome is Handshake.UNDECIPHERABLE:
            self._refuse("refused a connection from a device that lists another key for this node")

    def receive(self) -> list[tuple[bytes, NodeId | None]]:
        """The waiting messages, each with its sender if a key proves that."""
        router = self._router
        messages: list[tuple[bytes, NodeId | None]] = []
        self.has_more = False
        if router.closed:
            return messages
        size = 0
        for _ in range(_MAX_BATCH):
            try:
                router.recv(_NOBLOCK)  # The routing id is self-declared, so it proves nothing.
            except zmq.Again:
                return messages
            if self._gatekeeper is None:
                data, sender = router.recv(_NOBLOCK), None
            else:
                frame = router.recv(_NOBLOCK, copy=False)
                data = frame.bytes
                sender = self._gatekeeper.owner(str(frame.get("User-Id")), "a message")
            while router.get(_RCVMORE):
                router.recv(_NOBLOCK)
                data = b""  # Ours have one frame. The node counts an empty one as malformed.
            if sender is not None or self._gatekeeper is None:
                messages.append((data, sender))
            if (size := size + len(data)) >= _MAX_BATCH_BYTES:
                break
        self.has_more = True
        return messages

    def send(self, peer: NodeId, data: bytes) -> None:
        if peer not in self._dialers:
            if peer not in self._peers:  # Removed since the message was made.
                return
            address, stall_s = self._peers[peer], self._redial_interval_s / 2
            self._dialers[peer] = Dialer(self._context, peer, address, self._keys, stall_s)
        self._dialers[peer].send(data)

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
            if self._gatekeeper is not None:
                self._gatekeeper.admit(keys.peers)
        for peer in list(self._dialers):
            if peer in rekeyed or peers.get(peer) != old_peers[peer]:
                self._dialers.pop(peer).hang_up(flush_ms=0)

    async def close(self) -> None:
        """Free the port, and give the last messages a moment to leave."""
        if self._router.closed:
            return
        if self._watched is not None:
            self._loop.remove_reader(self._watched)
        for listener in self._listeners:
            listener.close()
        for guard in self._guards:
            guard.close()
        self._router.close()
        for dialer in self._dialers.values():
            dialer.leave()
        await in_thread(self._context.term)
