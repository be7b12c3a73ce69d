"""Line charts, and the runs' histories as such."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.fleet.report.axes import Axis, counting_axis, logarithmic_axis
from sccd_edge.fleet.report.run import Run

WIDTH, HEIGHT = 290, 180  # Of the area inside the axes.


class Curve(NamedTuple):
    x: Vector
    y: Vector
    band: tuple[Vector, Vector] | None = None  # The least and the most at each x.


class Line(NamedTuple):
    series: int  # The run, or the class.
    points: list[tuple[float, float]]
    band: list[tuple[float, float]]
    marked: int | None = -1  # The point that gets a dot.


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    lines: list[Line]
    width: int = WIDTH
    height: int = HEIGHT


def history_charts(runs: Sequence[Run]) -> dict[str, Chart | None]:
    """A chart is None if no run got far enough to record anything for it."""
    return {
        "by_round": _chart([residual_by_round(run) for run in runs], logarithmic_axis),
        "by_vectors": _chart([residual_by_vectors(run) for run in runs], logarithmic_axis),
        "num": _chart([num_by_round(run) for run in runs], counting_axis),
    }


def residual_by_round(run: Run) -> Curve:
    """Every node learns the network's residual, so one node's history has it all."""
    history = run.speaker.history
    return Curve(history.round[: len(history.residual)], history.residual)


def residual_by_vectors(run: Run) -> Curve:
    rounds, residual, _ = residual_by_round(run)
    received = _across_nodes(run, "vectors_received", rounds, beyond=None)
    return Curve(received.sum(axis=0), residual) if len(received) else Curve(rounds[:0], rounds[:0])


def num_by_round(run: Run) -> Curve:
    rounds = run.speaker.history.round
    nums = np.ma.masked_invalid(_across_nodes(run, "num", rounds, beyond=np.nan))
    if not nums.count():
        return Curve(rounds[:0], rounds[:0])
    mean, least, most = (part.filled(np.nan) for part in (nums.mean(0), nums.min(0), nums.max(0)))
    return Curve(rounds, mean, (least, most))


def _across_nodes(run: Run, key: str, rounds: Vector, beyond: float | None) -> Matrix:
    """A row a node. Past its last round a node has `beyond`, or else its last value."""
    rows = []
    for node in run.nodes:
        if len(values := getattr(node.history, key)):
            order = np.argsort(node.history.round, kind="stable")
            rows.append(np.interp(rounds, node.history.round[order], values[order], right=beyond))
    return np.array(rows).reshape(len(rows), len(rounds))


def _chart(curves: list[Curve], y_axis: Callable[[Vector], Axis]) -> Chart | None:
    drawn = {run: known for run, curve in enumerate(curves) if len((known := _finite(curve)).x)}
    if not drawn:
        return None
    x = counting_axis(np.concatenate([curve.x for curve in drawn.values()]))
    y = y_axis(np.concatenate([c.band[1] if c.band else c.y for c in drawn.values()]))

    lines = []
    for run, (across, up, band) in drawn.items():
        edges = [points(x, y, across, edge) for edge in band or ()]
        lines.append(Line(run, points(x, y, across, up), edges[0] + edges[1][::-1] if band else []))
    return Chart(x, y, lines)


def points(x: Axis, y: Axis, across: Vector, up: Vector) -> list[tuple[float, float]]:
    places = np.column_stack([x.shares(across) * WIDTH, (1 - y.shares(up)) * HEIGHT])
    return [(left, top) for left, top in places.round(1).tolist()]


def _finite(curve: Curve) -> Curve:
    kept = np.isfinite(curve.x) & np.isfinite(curve.y)
    band = (curve.band[0][kept], curve.band[1][kept]) if curve.band else None
    return Curve(curve.x[kept], curve.y[kept], band)
