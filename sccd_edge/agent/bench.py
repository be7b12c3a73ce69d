"""Keeps a device updating, or exchanging vectors, while a power sensor watches."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from sccd_edge.agent.pinger import SAMPLES, Pinger
from sccd_edge.agent.threads import in_thread
from sccd_edge.energy import meter
from sccd_edge.energy.saved import Draw
from sccd_edge.energy.sensors import Sensor, SensorError
from sccd_edge.energy.wiring import check_sees_traffic, packets_sent
from sccd_edge.net.costs import Costs
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.trial import trial_update
from sccd_edge.topology.model import NodeId

log = logging.getLogger(__name__)

_MAX_SPOILT_TRIALS = 6


class Bench:
    """Text in place of a sensor, or of a measurement, is the reason why there is none."""

    def __init__(self, pinger: Pinger, seconds: float) -> None:
        self._pinger = pinger
        self._spell_s = seconds / (2 * meter.TRIALS)

    async def updates(self, sensor: Sensor | str, problem: LocalProblem) -> Draw | str:
        if isinstance(sensor, str):
            return sensor
        return await self._measure("updates", sensor, partial(_Updates, problem))

    async def exchanges(self, sensor: Sensor | str, costs: Costs) -> Draw | str:
        if isinstance(sensor, str):
            return sensor
        if costs.exchange is None:
            return "no neighbour answered, so no radio took part"
        links = [(link.typical_s, peer) for peer, link in costs.exchanges.items() if link.typical_s]
        _, median_peer = sorted(links)[len(links) // 2]
        new_load = partial(_Exchanges, self._pinger, median_peer, costs.exchange, sensor)
        return await self._measure("exchanges", sensor, new_load)

    async def _measure(
        self, what: str, sensor: Sensor, new_load: Callable[[], meter.Load]
    ) -> Draw | str:
        log.info("measuring the power of %s with %s; keep the device idle", what, sensor.name)
        trials: list[float] = []
        try:
            for _ in range(meter.TRIALS + _MAX_SPOILT_TRIALS):
                await self._pinger.wait_out_claims(only_earlier=True)
                disturbances = self._pinger.disturbances
                # Taking turns to go first cancels a steady drift, as of a board that warms up.
                watts = await meter.trial(sensor, new_load(), self._spell_s, len(trials) % 2 == 0)
                if watts is not None and self._pinger.disturbances == disturbances:
                    trials.append(watts)
                if len(trials) == meter.TRIALS:
                    return meter.conclude(sensor, trials)
        except SensorError as error:
            return str(error)
        return "a neighbour answered too slowly, or kept sending pings of its own"


class _Updates:
    def __init__(self, problem: LocalProblem) -> None:
        self._problem = problem
        self._clock: int | None = None

    async def run(self, is_done: Callable[[], bool]) -> None:
        await in_thread(lambda: self._keep_updating(is_done))

    def work_s(self) -> float:
        """The thread's own clock, which advances even within an update that outlasts a spell."""
        return 0.0 if self._clock is None else time.clock_gettime(self._clock)

    def _keep_updating(self, is_done: Callable[[], bool]) -> None:
        self._clock = time.pthread_getcpuclockid(threading.get_ident())
        while True:
            # Afresh, as a converged one has little to do.
            update = trial_update(self._problem.trial_objective())
            for _ in range(SAMPLES):
                update()
                if is_done():
                    return


class _Exchanges:
    def __init__(self, pinger: Pinger, peer: NodeId, exchange_s: float, sensor: Sensor) -> None:
        self._pinger = pinger
        self._peer = peer
        self._exchange_s = exchange_s
        self._sensor = sensor
        self._count = 0

    async def run(self, is_done: Callable[[], bool]) -> None:
        before = packets_sent()
        while not is_done() and await self._pinger.exchange(self._peer):
            self._count += 1
        if self._count:
            check_sees_traffic(self._sensor, before, self._count)

    def work_s(self) -> float:
        return self._count * self._exchange_s
