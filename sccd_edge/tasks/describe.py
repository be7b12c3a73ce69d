"""An epoch's first sum: what the network holds, and so what each node's objective is."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import ClassVar, TypeAlias

from sccd_edge.collective.epoch import Epoch
from sccd_edge.collective.payload import Payload, Privacy, Size, take
from sccd_edge.errors import PeerError
from sccd_edge.masking.fixed_point import ROW_BITS, Addend, Exact, Whole
from sccd_edge.net.messages import Count
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.moments import Moments
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context, Start
from sccd_edge.topology.model import CLASSIFIERS, NodeId

Roster: TypeAlias = dict[
    NodeId, tuple[Count | None, Count]
]  # Each member's rows, and its seconds up.

_LISTED_MEMBERS = 256  # Every link carries the whole roster.


class Standing(Payload):
    """How far the members have come."""

    privacy: ClassVar = Privacy.NO_ROWS  # Under masks the roster has no rows.
    cost_ratio: Size
    rounds: Count  # The most that any node has done.
    warm_size: Count  # The length of the longest x that any node has.
    roster: Roster

    def merge(self, other: "Standing") -> "Standing":
        return Standing(
            self.cost_ratio + other.cost_ratio,
            max(self.rounds, other.rounds),
            max(self.warm_size, other.warm_size),
            self.roster | other.roster,
        )


class Description(Payload):
    summary: DataSummary
    standing: Standing

    def merge(self, other: "Description") -> "Description":
        return Description(self.summary.merge(other.summary), self.standing.merge(other.standing))


class _Columns(Payload):
    privacy: ClassVar = Privacy.MASKED
    rows: Count
    moments: Moments | None

    def addends(self) -> list[Addend]:
        powers = self.moments.powers(self.rows) if self.moments else Exact([])
        return [Whole([self.rows], ROW_BITS), powers]

    def totalled(self, totals: Iterator[Addend]) -> "_Columns":
        [rows], powers = take(totals, Whole).values, take(totals, Exact)
        return _Columns(rows, Moments.from_powers(powers, rows) if self.moments else None)


async def describe(
    context: Context, problem: LocalProblem, sleepers: Iterable[DataSummary] = ()
) -> Description:
    """Raises the same `InputError` on every node if their rows together cannot be fitted."""
    net, progress = context.net, context.progress
    summary = await context.compute(problem.summary)
    entry = None if net.is_masked else summary.rows, int(context.now - progress.started_at)
    standing = Standing(
        context.cost_ratio(),
        progress.rounds - progress.rounds_in_earlier_fits,
        0 if progress.gradient is None else len(progress.gradient),
        {net.me: entry} if net.size <= _LISTED_MEMBERS else {},
    )
    if net.is_masked:
        total = Description(await _masked(net, problem, summary), await net.all_reduce(standing))
    else:
        own = Description(reduce(DataSummary.merge, sleepers, summary), standing)
        total = await net.all_reduce(own)
    size = problem.layout_under(total.summary).size
    if net.has_everyone:
        problem.check_whole(total.summary)
    net.begin_fit(size)
    return total


async def _masked(net: Epoch, problem: LocalProblem, own: DataSummary) -> DataSummary:
    from sccd_edge.masking.names import count_names

    total = await net.all_reduce(_Columns(own.rows, own.moments))
    has_classes = problem.spec.loss in CLASSIFIERS
    labels = await count_names(net, dict(own.labels), "labels") if has_classes else {}
    is_cut_short = has_classes and sum(labels.values()) < total.rows
    try:
        return DataSummary.of(total.rows, labels, is_cut_short, total.moments)
    except ValueError as error:
        raise PeerError("malformed", str(error)) from None


async def settle(
    context: Context, problem: LocalProblem, recipe: Recipe, total: Description
) -> tuple[Objective, Start]:
    """`problem` follows `recipe`, and `total` describes it. From here on, x is about that."""
    progress, nodes = context.progress, context.net.size
    objective = await context.compute(lambda: problem.settle(total.summary), is_typical=False)
    # An x from before a class or a feature came or went is no start.
    is_alike = recipe.has_features_of(progress.recipe or recipe)
    if progress.x is not None and not (is_alike and len(progress.x) == objective.size):
        progress.x = progress.gradient = None
    progress.summary, progress.recipe = total.summary, recipe
    rounds = max(context.settings.max_rounds - total.standing.rounds, 1)
    is_warm = total.standing.warm_size == objective.size
    return objective, Start(rounds, is_warm, total.summary.rows, total.standing.cost_ratio / nodes)
