"""Power above idle: spells of a load are set against spells of rest, and the noise is judged.

A figure comes from eight pairs of spells, in alternating order so that a steady drift cancels. The
first fifth of each is skipped. It does not count as measured if its 95% confidence interval reaches
further than a third of it each way, or if the sensor fails, resets or averages over more than 2.5
s. C_cmm is this device's energy in a steady stream of up to 150 exchanges a second. It leaves out
the neighbour's energy, and the cost of waking a radio.
"""

import asyncio
import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from sccd_edge.energy.saved import Draw
from sccd_edge.energy.sensors import Sensor, SensorError

TRIALS = 8

_STUDENT_95 = 2.365  # For TRIALS − 1 degrees of freedom.
_MAX_MARGIN = 1 / 3  # Of the figure. Pure noise gets under it once in 10,000 times.
_LEAST_WATTS = 1e-4  # Below any sensor's resolution, and above rounding errors.
_MAX_LAG_S = 2.5
_SETTLING = 0.2  # The share of a spell that is skipped, while clocks and radios change state.


class Load(Protocol):
    async def run(self, is_done: Callable[[], bool]) -> None: ...

    def work_s(self) -> float:
        """This run's work so far, in the seconds at which an agent would time it."""


async def trial(sensor: Sensor, load: Load, spell_s: float, rest_first: bool) -> float | None:
    """One spell of each kind. Returns joules above idle for each second of work, if any was done.

    Reading the sensor costs the same in both spells, so that cancels.
    """
    if sensor.lag_s > _MAX_LAG_S:
        raise SensorError(f"{sensor.name} averages over {sensor.lag_s:g} s, which is too slow")
    spell_s = max(spell_s, sensor.lag_s / _SETTLING)

    def watch(work_s: Callable[[], float]) -> tuple[float, float]:
        time.sleep(spell_s * _SETTLING)
        started, before_s = time.monotonic(), work_s()
        watts = sensor.mean_watts(spell_s * (1 - _SETTLING))
        return watts, (work_s() - before_s) / (time.monotonic() - started)

    async def at_rest() -> float:
        return (await asyncio.to_thread(watch, lambda: 0.0))[0]

    async def at_work() -> tuple[float, float]:
        watching = asyncio.create_task(asyncio.to_thread(watch, load.work_s))
        try:
            await load.run(watching.done)
        finally:
            watched = await watching
        return watched

    if rest_first:
        idle_watts, (busy_watts, duty) = await at_rest(), await at_work()
    else:
        (busy_watts, duty), idle_watts = await at_work(), await at_rest()
    return (busy_watts - idle_watts) / duty if duty > 0 else None


def conclude(sensor: Sensor, trials: Sequence[float]) -> Draw:
    """Raises `SensorError` unless the load stands clear of the noise."""
    watts = statistics.fmean(trials)
    margin = _STUDENT_95 * statistics.stdev(trials) / math.sqrt(TRIALS)
    if watts < _LEAST_WATTS or margin > _MAX_MARGIN * watts:
        raise SensorError(
            f"the signal on {sensor.name} was lost in the idle noise ({watts:.2g} ± {margin:.2g} W)"
            "; stop other work, or raise --sensor-seconds"
        )
    return Draw(watts, "measured", sensor.name, margin)
