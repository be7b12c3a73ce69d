"""Which summary speaks for each sleeper. It counts once, however many hosts hold one."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sccd_edge import limits
from sccd_edge.arrays import Vector, triangle
from sccd_edge.collective.payload import Payload, Vectors
from sccd_edge.data.levels import Levels, union
from sccd_edge.objective.layout import Layout
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.sum_fit import SumFit
from sccd_edge.objective.summary import DataSummary
from sccd_edge.sleepers.held import Held, Holdings
from sccd_edge.sleepers.look_ahead import Others
from sccd_edge.sleepers.stand_in import StandIn
from sccd_edge.sleepers.summary import Summary
from sccd_edge.solvers import stopping
from sccd_edge.solvers.context import Context
from sccd_edge.tasks.findings import Sleeper
from sccd_edge.topology.model import NodeId
from sccd_edge.warning import ModelWarning


class _Claims(Payload):
    sleepers: dict[NodeId, Sleeper]
    is_visited: bool  # Whether any member has a sleepy neighbour.

    def merge(self, other: "_Claims") -> "_Claims":
        claims = sorted([*self.sleepers.items(), *other.sleepers.items()], key=_freshness)
        return _Claims(dict(claims), self.is_visited or other.is_visited)


class _Behind(Payload):
    sleepers: set[NodeId]

    def merge(self, other: "_Behind") -> "_Behind":
        return _Behind(self.sleepers | other.sleepers)


@dataclass
class Muster:
    problem: LocalProblem  # As it was read.
    sleepers: dict[NodeId, Sleeper] = field(default_factory=dict)  # All that count.
    own: dict[NodeId, Summary] = field(default_factory=dict)  # Those that this node speaks for.
    holdings: Holdings | None = None
    _stand_ins: dict[NodeId, StandIn] = field(default_factory=dict)

    @property
    def levels(self) -> Levels:
        levels = self.problem.rows.levels
        for summary in self.own.values():
            levels = union(levels, summary.levels)
        return levels

    @property
    def warnings(self) -> list[ModelWarning]:
        return [warning for summary in self.own.values() for warning in summary.warnings]

    def described_as(self, fitted: LocalProblem) -> list[DataSummary]:
        return [summary.described_as(self.problem, fitted) for summary in self.own.values()]

    def penalty_factor(self, members: int) -> float:
        """Every contributor brings lambda once, and the members carry the sleepers' shares."""
        return 1 + len(self.sleepers) / members

    async def joined(self, context: Context, objective: Objective, layout: Layout) -> Objective:
        """With the sleepers' losses and penalties."""
        if not self.sleepers:
            return objective
        for sleeper, summary in self.own.items():
            work = partial(StandIn, summary, self.problem, layout)
            self._stand_ins[sleeper] = await context.compute(work, is_typical=False)
        fit = SumFit([objective.fit, *self._stand_ins.values()])
        penalty = objective.penalty.times(self.penalty_factor(context.net.size))
        return Objective(fit, penalty, objective.has_classes, objective.is_quadratic)

    async def prepare_visits(self, context: Context, joined: Objective, x: Vector) -> None:
        """A sleeper whose summary another host holds is told nothing, as its slope is not known."""
        if self.holdings is None or joined.is_quadratic or len(x) > limits.MAX_MATRIX_SIDE:
            return

        def own() -> Vectors:
            ridge = np.diag(joined.penalty.spread(joined.penalty.l2, len(x)))
            return Vectors([triangle(joined.fit.hessian(x) + ridge)])

        net = context.net
        [whole] = (await net.all_reduce(await context.compute(own, 1, is_typical=False))).parts
        callers = net.sleepy_neighbours - (self.sleepers.keys() - self._stand_ins.keys())
        self.holdings.others = {k: Others.of(x, whole, self._stand_ins.get(k)) for k in callers}

    async def behind(self, context: Context, x: Vector) -> list[NodeId]:
        """Marks and lists the sleepers whose summaries were taken too far from x."""
        if not self.sleepers:
            return []
        tolerance = context.settings.tolerance or stopping.TOLERANCE
        own = {k for k, fit in self._stand_ins.items() if not fit.is_current(x, tolerance)}
        behind = (await context.net.all_reduce(_Behind(own))).sleepers & self.sleepers.keys()
        for sleeper in behind:
            self.sleepers[sleeper] = replace(self.sleepers[sleeper], is_current=False)
        return sorted(behind)


async def muster(context: Context, problem: LocalProblem, holdings: Holdings | None) -> Muster:
    """`holdings` is None if no member can hold a summary, and then nothing is sent."""
    net = context.net
    if holdings is None:
        return Muster(problem)
    # While files differ, a node may be asleep in one and a member by another.
    held = {k: each for k, each in holdings.held.items() if k not in net.graph.ranks}
    claims = {k: _claim(net.me, each, context.now) for k, each in held.items()}
    total = await net.all_reduce(_Claims(claims, bool(net.sleepy_neighbours)))
    sleepers, holdings.others = total.sleepers, {}
    if not (sleepers or total.is_visited):
        return Muster(problem)
    for sleeper, claim in sleepers.items():
        holdings.visits[sleeper] = max(holdings.visits.get(sleeper, 0), claim.visit)
    own = {k: each.summary for k, each in held.items() if sleepers.get(k) == claims[k]}
    return Muster(problem, sleepers, own, holdings)


def _claim(host: NodeId, held: Held, now: float) -> Sleeper:
    age_s, summary = max(now - held.taken_at, 0.0), held.summary
    return Sleeper(host, held.visit, age_s, summary.data.rows, summary.rows_digest)


def _freshness(entry: tuple[NodeId, Sleeper]) -> tuple[int, float, NodeId]:
    claim = entry[1]
    return claim.visit, -claim.age_s, claim.host
