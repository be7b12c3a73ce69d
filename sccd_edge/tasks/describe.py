"""An epoch's first sum: what the network holds, and so what each node's objective is."""

from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import msgspec

from sccd_edge.collective.payload import Payload, Size
from sccd_edge.net.messages import Count
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context, Start
from sccd_edge.topology.model import NodeId

Roster: TypeAlias = dict[NodeId, tuple[Count, Count]]  # Each member's rows, and its seconds up.

_LISTED_MEMBERS = 256  # Every link carries the whole roster.


class Description(Payload):
    summary: DataSummary
    cost_ratio: Size
    rounds: Count  # The most that any node has done.
    warm_size: Count  # The length of the longest x that any node has.
    roster: Roster = msgspec.field(default_factory=dict)

    def merge(self, other: "Description") -> "Description":
        return Description(
            self.summary.merge(other.summary),
            self.cost_ratio + other.cost_ratio,
            max(self.rounds, other.rounds),
            max(self.warm_size, other.warm_size),
            self.roster | other.roster,
        )


async def describe(
    context: Context, problem: LocalProblem, sleepers: Iterable[DataSummary] = ()
) -> Description:
    """Raises the same `InputError` on every node if their rows together cannot be fitted."""
    net, progress = context.net, context.progress
    summary = await context.compute(problem.summary)
    entry = summary.rows, int(context.now - progress.started_at)
    own = Description(
        reduce(DataSummary.merge, sleepers, summary),
        context.cost_ratio(),
        progress.rounds - progress.rounds_in_earlier_fits,
        0 if progress.gradient is None else len(progress.gradient),
        {net.me: entry} if net.size <= _LISTED_MEMBERS else {},
    )
    total = await net.all_reduce(own)
    size = problem.layout_under(total.summary).size
    if net.has_everyone:
        problem.check_whole(total.summary)
    net.begin_fit(size)
    return total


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
    rounds = max(context.settings.max_rounds - total.rounds, 1)
    is_warm = total.warm_size == objective.size
    return objective, Start(rounds, is_warm, total.summary.rows, total.cost_ratio / nodes)
