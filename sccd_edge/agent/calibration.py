"""Measures C_cmp and C_cmm without taking part in a run."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from sccd_edge.agent.addresses import LOOPBACK, Address, bind_address
from sccd_edge.agent.agent import Settings, open_transport
from sccd_edge.agent.bench import Bench
from sccd_edge.agent.message_size import largest_message_bytes
from sccd_edge.agent.pinger import PING_TIMEOUT_S, SAMPLES, Pinger
from sccd_edge.agent.threads import in_thread
from sccd_edge.agent.transport import Transport
from sccd_edge.data.loading import load_rows
from sccd_edge.energy.saved import Draw
from sccd_edge.energy.sensors import Sensor
from sccd_edge.energy.wiring import Wiring
from sccd_edge.keys import Keyring, new_key_pair
from sccd_edge.net.costs import Costs, Timings
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.trial import trial_update
from sccd_edge.topology.model import NodeId, Topology

log = logging.getLogger(__name__)

_MIN_UPDATE_SAMPLES = 3
_UPDATE_BUDGET_S = 3.0


@dataclass(frozen=True)
class Calibration:
    """`cpu` and `radio` are what a sensor measured, or else why none did.

    A neighbour that did not answer has no round trip.
    """

    update_s: float | None
    exchange_s: float | None
    exchange_over: str  # "neighbours", or "loopback" if none answered.
    vector_bytes: int
    round_trip_s: dict[str, float | None]
    cpu: Draw | str
    radio: Draw | str


async def calibrate(
    topology: Topology,
    me: NodeId,
    settings: Settings,
    wait_s: float,
    wiring: Wiring,
    sensor_s: float,
) -> Calibration:
    """Pongs go to the node's advertised address, so its own agent must not be running."""
    spec, peers = topology.node(me), topology.neighbours[me]
    costs = Costs(None)
    async with _closing(open_transport(topology, me, settings)) as transport:
        await transport.listen(bind_address(spec, settings.bind))
        rows = await in_thread(lambda: load_rows(topology, topology.positions[me], settings.data))
        for warning in rows.warnings:
            log.warning("%s", warning)
        problem = LocalProblem(topology.problem, rows)
        run, padding = Fingerprint(topology, rows).run, bytes(8 * problem.size)
        transport.max_message_bytes = largest_message_bytes(topology, problem.size)
        pinger = Pinger(transport, run, me, peers, padding)
        has_sensor = isinstance(wiring.cpu, Sensor) or isinstance(wiring.radio, Sensor)
        with pinger.claiming() if has_sensor else contextlib.nullcontext():
            await asyncio.gather(*(pinger.measure(p, costs.exchanges[p], wait_s) for p in peers))
            # The update comes second, so that it does not slow the answers to a neighbour's pings.
            await pinger.answer_until_quiet(wait_s)
            await in_thread(lambda: _time_updates(problem, costs.updates))
            bench = Bench(pinger, sensor_s)
            cpu = await bench.updates(wiring.cpu, problem)
            radio = await bench.exchanges(wiring.radio, costs)
        await pinger.wait_out_claims()
    round_trips = {peer: costs.exchanges[peer].typical_s for peer in peers}
    over = "loopback" if costs.exchange is None else "neighbours"
    if costs.exchange is None:
        await _time_loopback(run, me, padding, costs.exchanges[me], topology.has_keys)
    return Calibration(costs.update, costs.exchange, over, len(padding), round_trips, cpu, radio)


def _time_updates(problem: LocalProblem, timings: Timings) -> None:
    update = trial_update(problem.trial_objective())
    deadline = time.monotonic() + _UPDATE_BUDGET_S
    while timings.count < (SAMPLES if time.monotonic() < deadline else _MIN_UPDATE_SAMPLES):
        started = time.thread_time()
        update()
        timings.add(time.thread_time() - started)


async def _time_loopback(
    run: int, me: NodeId, padding: bytes, timings: Timings, keyed: bool
) -> None:
    pair = new_key_pair()
    keys = Keyring(pair, {me: pair.public}) if keyed else None
    peers = {me: Address(LOOPBACK, 0)}
    async with _closing(Transport(peers, math.inf, keys)) as transport:
        peers[me] = Address(LOOPBACK, await transport.listen(peers[me]))
        await Pinger(transport, run, me, peers, padding).measure(me, timings, PING_TIMEOUT_S)


@contextlib.asynccontextmanager
async def _closing(transport: Transport) -> AsyncIterator[Transport]:
    try:
        yield transport
    finally:
        await transport.close()
