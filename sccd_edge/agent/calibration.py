"""Measures C_cmp and C_cmm without taking part in a run."""

import asyncio
import contextlib
import itertools
import logging
import math
import time
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass

from sccd_edge.agent.addresses import LOOPBACK, Address, bind_address
from sccd_edge.agent.agent import Settings, open_transport
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.agent.threads import in_thread
from sccd_edge.agent.transport import Transport
from sccd_edge.algorithms.trial import trial_update
from sccd_edge.data.loading import load_rows
from sccd_edge.errors import PeerError
from sccd_edge.keys import Keyring, new_key_pair
from sccd_edge.problem.local import LocalProblem
from sccd_edge.protocol.codec import decode, encode
from sccd_edge.protocol.costs import Costs, Timings
from sccd_edge.protocol.fingerprint import Fingerprint
from sccd_edge.protocol.messages import Body, Message, Ping, Pong
from sccd_edge.topology.model import Topology

log = logging.getLogger(__name__)

_SAMPLES = 15
_MIN_UPDATE_SAMPLES = 3
_UPDATE_BUDGET_S = 3.0
_KNOCK_INTERVAL_S = 0.1
_PING_TIMEOUT_S = 2.0
_MAX_LOST_PINGS = 3
_QUIET_S = 0.5


@dataclass(frozen=True)
class Calibration:
    """`update` and `exchange` are in `unit`. A neighbour that did not answer has no round trip."""

    node: int | str
    unit: str
    update: float | None
    exchange: float | None
    ratio: float | None
    exchange_over: str  # "neighbours", or "loopback" if none answered.
    vector_bytes: int
    round_trip_s: dict[str, float | None]


async def calibrate(
    topology: Topology, index: int, settings: Settings, wait_s: float
) -> Calibration:
    """Pongs go to the node's advertised address, so its own agent must not be running."""
    spec = topology.nodes[index]
    names = {peer: topology.nodes[peer].name for peer in topology.neighbours[index]}
    costs = Costs(settings.power)
    async with _closing(open_transport(topology, index, settings)) as transport:
        await transport.listen(bind_address(spec, settings.bind))
        rows = await in_thread(lambda: load_rows(topology, index, settings.data))
        for warning in rows.warnings:
            log.warning("%s", warning)
        problem = LocalProblem(topology.problem, rows)
        run, padding = Fingerprint(topology, rows.features).run, bytes(8 * problem.size)
        transport.max_message_bytes = largest_message_bytes(topology, problem.size)
        pinger = _Pinger(transport, run, spec.name, names, padding)
        await asyncio.gather(*(pinger.measure(p, costs.exchanges[p], wait_s) for p in names))
        # The update comes second, so that it does not slow the answers to a neighbour's pings.
        await pinger.answer_until_quiet(wait_s)
        await in_thread(lambda: _time_updates(problem, costs.updates))
    round_trips = {name: costs.exchanges[peer].typical_s for peer, name in names.items()}
    over = "loopback" if costs.exchange is None else "neighbours"
    if costs.exchange is None:
        await _time_loopback(run, spec.name, padding, costs.exchanges[index], topology.has_keys)
    figures = costs.update, costs.exchange, costs.ratio
    return Calibration(spec.id, costs.unit, *figures, over, len(padding), round_trips)


def _time_updates(problem: LocalProblem, timings: Timings) -> None:
    update = trial_update(problem)
    deadline = time.monotonic() + _UPDATE_BUDGET_S
    while timings.count < (_SAMPLES if time.monotonic() < deadline else _MIN_UPDATE_SAMPLES):
        started = time.thread_time()
        update()
        timings.add(time.thread_time() - started)


async def _time_loopback(
    run: int, name: str, padding: bytes, timings: Timings, keyed: bool
) -> None:
    pair = new_key_pair()
    keys = Keyring(pair, {0: pair.public}) if keyed else None
    peers = {0: Address(LOOPBACK, 0)}
    async with _closing(Transport(peers, math.inf, keys)) as transport:
        peers[0] = Address(LOOPBACK, await transport.listen(peers[0]))
        await _Pinger(transport, run, name, {0: name}, padding).measure(0, timings, _PING_TIMEOUT_S)


@contextlib.asynccontextmanager
async def _closing(transport: Transport) -> AsyncIterator[Transport]:
    try:
        yield transport
    finally:
        await transport.close()


class _Pinger:
    """Pings neighbours and answers their pings, so two devices can calibrate against each other."""

    def __init__(
        self, transport: Transport, run: int, name: str, names: Mapping[int, str], padding: bytes
    ) -> None:
        self._transport = transport
        self._run, self._name, self._padding = run, name, padding
        self._peers = {name: peer for peer, name in names.items()}
        self._nonces = itertools.count()
        self._awaited: dict[tuple[int, int], asyncio.Future[float]] = {}
        self._answered: set[int] = set()
        self._on_other_run: set[int] = set()
        self._pinged_at = -math.inf
        self._turn = asyncio.Lock()
        self._has_refused = False
        transport.on_rejection = self._mention_refusal
        transport.watch(self._on_readable)

    async def measure(self, peer: int, timings: Timings, wait_s: float) -> None:
        # The first answer includes making two connections, so it is not timed.
        deadline = time.monotonic() + wait_s
        await self._ping(peer, _KNOCK_INTERVAL_S)
        while peer not in self._answered:
            if time.monotonic() >= deadline:
                return
            self._transport.redial(peer)
            await self._ping(peer, _KNOCK_INTERVAL_S)
        lost = 0
        while timings.count < _SAMPLES and lost < _MAX_LOST_PINGS:
            async with self._turn:  # One at a time, or they would time each other.
                seconds = await self._ping(peer, _PING_TIMEOUT_S)
            if seconds is None:
                lost += 1
            else:
                timings.add(seconds)

    async def answer_until_quiet(self, limit_s: float) -> None:
        deadline = time.monotonic() + max(limit_s, _QUIET_S)
        while (left_s := min(self._pinged_at + _QUIET_S, deadline) - time.monotonic()) > 0:
            await asyncio.sleep(left_s)

    async def _ping(self, peer: int, timeout_s: float) -> float | None:
        nonce = next(self._nonces)
        answer = self._awaited[peer, nonce] = asyncio.get_running_loop().create_future()
        sent_at = time.monotonic()
        self._send(peer, Ping(nonce, self._padding))
        await asyncio.wait([answer], timeout=timeout_s)
        self._awaited.pop((peer, nonce), None)
        return answer.result() - sent_at if answer.done() else None

    def _send(self, peer: int, body: Body) -> None:
        self._transport.send(peer, encode(Message(self._run, self._name, body)))

    def _mention_refusal(self, _reason: str, detail: str) -> None:
        if not self._has_refused:
            log.warning("%s", detail)
        self._has_refused = True

    def _on_readable(self) -> None:
        for data, sender in self._transport.receive():
            with contextlib.suppress(PeerError):
                self._handle(decode(data), sender)
        if self._transport.has_more:
            asyncio.get_running_loop().call_soon(self._on_readable)

    def _handle(self, message: Message, sender: int | None) -> None:
        peer, body = self._peers.get(message.sender), message.body
        if peer is None or sender not in (None, peer):
            return
        if message.run != self._run:
            if peer not in self._on_other_run:
                log.warning(
                    "node %s is up, but with another topology, other columns or other options",
                    message.sender,
                )
            self._on_other_run.add(peer)
        elif isinstance(body, Ping):
            self._pinged_at = time.monotonic()
            self._send(peer, Pong(body.nonce))
        elif isinstance(body, Pong):
            self._answered.add(peer)
            if (answer := self._awaited.pop((peer, body.nonce), None)) is not None:
                answer.set_result(time.monotonic())
