"""The root's decisions after each survey. Any node can be the root, and none holds a secret."""

import math

from sccd_edge import limits
from sccd_edge.algorithms.exact import tuning as T
from sccd_edge.algorithms.stopping import Forecast
from sccd_edge.algorithms.survey import Reading, Tally
from sccd_edge.arrays import Vector
from sccd_edge.topology.graph import Graph

_TOLERANCE = 1e-6
_ROUNDING_FLOOR = 1e-11


def stiffening(graph: Graph, full: bool) -> float:
    return (T.gamma_full if full else T.gamma_outline) / (
        graph.gap * (2 - graph.gap)
    ) ** T.gap_power


class Steering:
    def __init__(
        self,
        graph: Graph,
        size: int,
        quadratic: bool,
        tolerance: float | None,
        full: bool,
        ratio: float,
    ) -> None:
        self._graph, self._size, self._quadratic, self.full = graph, size, quadratic, full
        self._tolerance = tolerance or _TOLERANCE
        self._forecast = Forecast()
        self._shaped_at = 0
        self._soft_level = 1.0
        self._level = 1.0
        self._shaped_residual = math.inf
        self._stale = False
        self._ratio = ratio

    def decide(self, step: int, total: Reading, x: Vector) -> Tally:
        nodes = len(self._graph.members)
        white = _relative(total.number("white_change"), total.number("white_size"))
        residual = max(white, _relative(total.number("change"), total.number("size")))
        self._forecast.add(step, residual)
        verdict: Tally = {"residual": residual}
        if self._forecast.error <= self._tolerance or white <= _ROUNDING_FLOOR:
            return verdict | {"stop": 1}
        remaining = self._forecast.rounds_until(self._tolerance)
        verdict["next"] = max(min(step, 4 + step // 8, 32, math.ceil(remaining)), 1)
        level = max(total.number("level") / nodes, 1e-12) if "level" in total else 1.0
        drift = abs(math.log(level))
        self._stale |= drift > 0.1
        price = self._size / 3 + 4
        overdue = step - self._shaped_at >= T.rent * price and remaining > 3 * price and step >= 12
        can = self._size <= limits.MAX_MATRIX_SIDE and (not self.full or (self._stale))
        if (overdue and can) or (
            self.full and drift > math.log(T.redo) and step - self._shaped_at >= price / 4
        ):
            self.full, self._shaped_at, self._stale, self._level = True, step, False, 1.0
            return verdict | {"reshape": 1, "level": stiffening(self._graph, True)}
        if step == 1 or abs(math.log(level / self._level)) > 0.1:
            self._level = level
            verdict["level"] = level * stiffening(self._graph, self.full)
        if (
            not self.full
            and "along" in total
            and abs(math.log(level / self._soft_level)) > math.log(T.soft_every)
        ):
            share = T.soft * total.number("along") / max(total.number("length") * level, 1e-300)
            if share < 0.5 * T.soft:
                self._soft_level = self._level = level
                verdict |= {
                    "soft": x,
                    "share": max(share, T.soft_min),
                    "level": level * stiffening(self._graph, False),
                }
        return verdict


def _relative(change: float, size: float) -> float:
    return min(math.sqrt(change / max(size, 1e-300)), 1e100)
