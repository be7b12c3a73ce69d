"""Deciding that the whole network has converged, without knowing the optimum."""

import math
from collections import deque
from typing import NoReturn

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.epoch import Reading, Survey, add_report
from sccd_edge.collective.payload import Fields
from sccd_edge.solvers.context import Context, Ending, forever

_SURVEYS_COMPARED = 4
_SLOWEST_DECAY = 1e-5  # A residual that has stopped falling is taken to fall this much a round.
_VANISHED, _VANISHED_IF_FREE = 1e-10, 1e-4


class Forecast:
    """Turns the network-wide residuals seen so far into a distance still to go.

    A small step alone proves nothing. If steps of size r shrink by a share d each round, the
    rest of the way is r / d, so slow progress must reach a smaller residual before it may stop.
    """

    def __init__(self) -> None:
        self._seen: deque[tuple[int, float]] = deque(maxlen=_SURVEYS_COMPARED)

    def add(self, round_: int, residual: float) -> None:
        self._seen.append((round_, max(residual, 1e-300)))

    @property
    def decay(self) -> float:
        """The slowest recent rate at which the residual fell, per round."""
        last_round, last = self._seen[-1]
        rates = [math.log(r / last) / (last_round - k) for k, r in self._seen if k < last_round]
        return min(max(min(rates, default=0.0), _SLOWEST_DECAY), 1.0)

    @property
    def has_stalled(self) -> bool:
        return len(self._seen) == _SURVEYS_COMPARED and self._seen[-1][1] > 0.9 * self._seen[0][1]

    @property
    def error(self) -> float:
        return self._seen[-1][1] / self.decay

    def rounds_until(self, tolerance: float) -> float:
        return max(math.log(self.error / tolerance), 0.0) / self.decay


async def give_up(context: Context, survey: Survey, residual: float) -> NoReturn:
    """End the run at the round limit, once the last verdict has reached everyone."""
    if await survey.gather({}) is None:
        await forever()
    raise Ending(
        "max_rounds",
        f"stopped at the limit of {context.settings.max_rounds} rounds, with a residual of "
        f"{residual:.1e}; raise --max-rounds to go further",
    )


def check_optimum_exists(context: Context, objective_value: float) -> None:
    """A classifier's objective only vanishes as its coefficients run off to infinity."""
    spec = context.problem.spec
    is_free = spec.box is None and (spec.penalty == "none" or not spec.weight)
    vanished = _VANISHED_IF_FREE if is_free else _VANISHED
    if context.problem.rows.classes is not None and abs(objective_value) < vanished:
        raise Ending(
            "diverged",
            "the classes can be separated perfectly, so no finite model is the best; "
            "use a penalty with lambda above 0, and check that both classes occur",
        )


async def conclude(
    context: Context, survey: Survey, x: Vector, status: str, note: str = ""
) -> NoReturn:
    """End the run with the mean x, so that every device writes the very same model."""
    total = await survey.gather({"x": x, "zeros": format(_zero_bits(x), "x")}, _add_estimate)
    if total is None:
        await forever()
    model = total.vector("x", len(x)) / len(context.graph.members)
    if status == "converged":
        # A zero is exact on the nodes whose penalty holds it, and only a limit on the others.
        zeros = _read_bits(total)
        model[[index for index in range(len(x)) if zeros >> index & 1]] = 0.0
    await context.await_stragglers()
    raise Ending(status, note, model)


def _zero_bits(x: Vector) -> int:
    return int.from_bytes(np.packbits(x == 0, bitorder="little").tobytes(), "little")


def _read_bits(reading: Reading) -> int:
    try:
        return int(reading.text("zeros"), 16)
    except ValueError:
        raise reading.fault("zeros") from None


def _add_estimate(total: Fields, report: Reading) -> Fields:
    zeros = _read_bits(Reading(total)) | _read_bits(report)
    return add_report({"x": total["x"]}, report) | {"zeros": format(zeros, "x")}
