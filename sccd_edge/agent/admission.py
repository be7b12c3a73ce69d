"""Who may connect: only neighbours' keys, and no running without keys beyond this machine."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

import zmq
from zmq.utils import z85

from sccd_edge.agent.addresses import is_loopback
from sccd_edge.errors import InputError
from sccd_edge.keys import Keyring, load_keyring
from sccd_edge.topology.model import NodeId, Topology

log = logging.getLogger(__name__)

ZAP_DOMAIN = b"sccd-edge"

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_MAX_BATCH = 64  # Requests answered in one go, so that a flood cannot starve the run.


def keys_for(
    topology: Topology, me: NodeId, bind_host: str, key: Path | None, insecure: bool
) -> Keyring | None:
    """`insecure` allows a topology without keys. It never turns off keys that are there."""
    keyring = load_keyring(topology, me, key)
    exposure = None if keyring else _exposure(topology, me, bind_host)
    if exposure is not None:
        risk = "anyone on the network can read its messages and change the model"
        if topology.algorithm.masked:
            raise InputError(
                f"{exposure}, and without keys anyone on the network could read the secrets "
                f"behind the masks. Run `sccd-edge keygen --topology {topology.path or 'FILE'}`."
            )
        if not insecure:
            raise InputError(
                f"{exposure}, and without keys {risk}. Run `sccd-edge keygen --topology "
                f"{topology.path or 'FILE'}`, or give --insecure on a network that you trust."
            )
        log.warning("running without keys: %s", risk)
    return keyring


def _exposure(topology: Topology, me: NodeId, bind_host: str) -> str | None:
    if not is_loopback(bind_host):
        return f"this agent would listen on {bind_host}"
    for peer in topology.neighbours[me]:
        node = topology.node(peer)
        if not is_loopback(node.host):
            return f"this agent would talk to node {node.name} at {node.host}"
    return None


class Gatekeeper:
    """Answers ZeroMQ's authentication requests (ZAP) on the loop.

    An admitted connection's user id is its key, and every message then carries it. So a key that
    is taken off the list stops working on a connection that is open, too.
    """

    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        keys: Mapping[NodeId, str],
        on_refusal: Callable[[str], None],
    ) -> None:
        self.admit(keys)
        self._on_refusal = on_refusal
        self._loop = asyncio.get_running_loop()
        self._socket = context.socket(zmq.REP)
        self._socket.linger = 0
        self._socket.bind(_ZAP_ENDPOINT)
        self._loop.add_reader(self._socket.fileno(), self._answer_all)
        self._loop.call_soon(self._answer_all)

    def admit(self, keys: Mapping[NodeId, str]) -> None:
        """From now on, these keys and no others."""
        self._owners = {key: peer for peer, key in keys.items()}

    def owner(self, key: str, origin: str) -> NodeId | None:
        """The neighbour that has this key. If there is none, the refusal is reported."""
        peer = self._owners.get(key)
        if peer is None:
            self._on_refusal(
                f"refused {origin}: its key {key} is not a neighbour's public_key in this topology"
            )
        return peer

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()

    def _answer_all(self) -> None:
        if self._socket.closed:
            return
        for _ in range(_MAX_BATCH):
            try:
                request = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            self._answer(request)
        self._loop.call_soon(self._answer_all)

    def _answer(self, request: list[bytes]) -> None:
        version, number, _, address, _, mechanism, *credentials = request
        key = z85.encode(credentials[0] if mechanism == b"CURVE" and credentials else b"")
        peer = self.owner(key.decode(), f"a connection from {address.decode(errors='replace')}")
        answer = [b"400", b"unlisted key", b""] if peer is None else [b"200", b"OK", key]
        self._socket.send_multipart([version, number, *answer, b""])
