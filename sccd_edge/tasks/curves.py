"""Agree on curved features, from two sums over the network."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, Privacy, take
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.features import bases
from sccd_edge.features.candidates import MOST_NUMBERS, Columns, Size
from sccd_edge.features.curves import MAX_INPUTS, Clock, Curves
from sccd_edge.features.histograms import COARSE_EDGES, Distribution, fine_edges, histogram
from sccd_edge.masking.fixed_point import ROW_BITS, Addend, Exact, Whole
from sccd_edge.net.messages import Count
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context
from sccd_edge.topology.model import AUTO, ProblemSpec

_HARMONICS = 4
_HOURS, _DAYS = np.arange(25.0), np.arange(8.0)


class _Overview(Payload):
    privacy: ClassVar = Privacy.MASKED
    summary: DataSummary  # Of the columns that can be curved, with no labels.
    most_rows: Count
    magnitudes: Vector  # A coarse histogram for each column.
    others: Vector  # For each column, the rows that are neither 0 nor 1.
    hours: Vector  # A histogram for each timestamp.
    days: Vector

    def addends(self) -> list[Addend]:
        rows, moments = self.summary.rows, self.summary.moments
        assert moments is not None
        histograms = self.magnitudes, self.others, self.hours, self.days
        counts = (Whole(list(map(int, each)), ROW_BITS) for each in ([rows], *histograms))
        return [moments.powers(rows), *counts]

    def totalled(self, totals: Iterator[Addend]) -> "_Overview":
        """No sum tells the largest device's rows, so all of them stand for that."""
        powers, [rows] = take(totals, Exact), take(totals, Whole).values
        histograms = (np.array(take(totals, Whole).values, np.float64) for _ in range(4))
        summary = DataSummary(rows, moments=Moments.from_powers(powers, rows))
        return _Overview(summary, rows, *histograms)

    def merge(self, other: "_Overview") -> "_Overview":
        if not self.is_like(other):
            raise ValueError("the two are about different columns")
        return _Overview(
            self.summary.merge(other.summary),
            max(self.most_rows, other.most_rows),
            self.magnitudes + other.magnitudes,
            self.others + other.others,
            self.hours + other.hours,
            self.days + other.days,
        )

    def is_like(self, other: "_Overview") -> bool:
        moments = other.summary.moments
        return super().is_like(other) and bool(moments and len(moments.means) == len(self.others))


class _Counts(Payload):
    privacy: ClassVar = Privacy.MASKED
    bins: Vector


class _Plan(Payload):
    privacy: ClassVar = Privacy.TOTAL
    candidates: Annotated[list[Curves], Meta(max_length=2)]


async def plan_curves(
    context: Context, rows: Rows, spec: ProblemSpec, classes: int = 1
) -> list[Curves]:
    """One for a list in `spec.expand`. For "auto", those worth trying, with the simplest first.

    Every node gets the same, or raises the same `InputError`.
    """
    net, columns = context.net, _curvable(rows, spec)
    own = await context.compute(lambda: _overview(rows, columns), is_typical=False)
    total = await net.all_reduce(own)
    plain = len(rows.features) - len(rows.times)
    size = Size(plain, classes, total.summary.rows, total.most_rows)
    if spec.expand == AUTO and size.room < 1:
        return []

    edges = await context.compute(lambda: _edges(total, columns), is_typical=False)
    counts = await net.reduce(await context.compute(lambda: _count(rows, edges), is_typical=False))

    def choose(bins: Vector) -> _Plan:
        parts = zip(edges.items(), np.split(bins, len(edges)) if edges else (), strict=True)
        numbers = [Distribution.of(rows.features[at], cuts, part) for (at, cuts), part in parts]
        found = Columns(
            [number for number in numbers if number],
            [rows.features[at] for at in _flags(total, columns)],
            _clocks(total, rows),
            context.settings.seed % (1 << 63),
        )
        return _Plan(found.within(size) if spec.expand == AUTO else [found.listed(spec.expand)])

    # The root alone chooses, as machines may round differently.
    chosen = (
        await context.compute(lambda: choose(counts.bins), is_typical=False) if counts else None
    )
    plan = await net.broadcast(
        _Plan, chosen, lambda it: spec.expand == AUTO or len(it.candidates) == 1
    )
    for curves in plan.candidates:
        size.check(curves)
    return plan.candidates


def _curvable(rows: Rows, spec: ProblemSpec) -> list[int]:
    columns = [at for at, name in enumerate(rows.features) if name not in rows.times]
    if spec.expand == AUTO:
        return columns if len(rows.features) < MOST_NUMBERS else []
    if set(spec.expand) <= {"time"}:
        columns = []
    if len(columns) + len(rows.times) > MAX_INPUTS:
        raise InputError(
            f"problem.expand can curve {MAX_INPUTS:,} features, and there are "
            f"{len(rows.features):,}. Remove it, or choose fewer columns in problem.features"
        )
    return columns


def _times(rows: Rows) -> list[int]:
    return [at for at, name in enumerate(rows.features) if name in rows.times]


def _overview(rows: Rows, columns: list[int]) -> _Overview:
    values, times = ([rows.design[:, at] for at in places] for places in (columns, _times(rows)))
    whole = Moments.of(rows.design)
    moments = Moments(whole.means[columns], whole.spreads[columns])
    return _Overview(
        DataSummary(len(rows.labels), moments=moments),
        len(rows.labels),
        np.ravel([histogram(column, COARSE_EDGES) for column in values]),
        np.array([np.sum((column != 0) & (column != 1)) for column in values], np.float64),
        np.ravel([histogram(bases.hour_of_day(column), _HOURS) for column in times]),
        np.ravel([histogram(bases.day_of_week(column), _DAYS) for column in times]),
    )


def _edges(total: _Overview, columns: list[int]) -> dict[int, Vector]:
    """The bins of each column that is not a flag."""
    moments, coarse = total.summary.moments, total.magnitudes.reshape(-1, len(COARSE_EDGES) - 1)
    assert moments is not None
    return {
        at: fine_edges(coarse[k], moments.means[k], moments.spreads[k])
        for k, at in enumerate(columns)
        if total.others[k]
    }


def _count(rows: Rows, edges: dict[int, Vector]) -> _Counts:
    return _Counts(np.ravel([histogram(rows.design[:, at], cuts) for at, cuts in edges.items()]))


def _flags(total: _Overview, columns: list[int]) -> list[int]:
    moments = total.summary.moments
    assert moments is not None
    return [at for k, at in enumerate(columns) if moments.spreads[k] and not total.others[k]]


def _clocks(total: _Overview, rows: Rows) -> tuple[Clock, ...]:
    """Only as many features as the hours and days that were seen can tell apart."""
    seen = zip(_times(rows), total.hours.reshape(-1, 24), total.days.reshape(-1, 7), strict=True)
    clocks = (
        Clock(
            rows.features[at],
            min(max(int(np.count_nonzero(hours)) - 1, 0) // 2, _HARMONICS),
            tuple(np.flatnonzero(days)[1:].tolist()),
        )
        for at, hours, days in seen
    )
    return tuple(clock for clock in clocks if clock.names)
