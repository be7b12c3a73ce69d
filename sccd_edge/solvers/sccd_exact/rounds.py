"""The rounds of `sccd-exact` on one backbone.

Neighbours take turns: a node hears those before it, updates, tells everyone, and then hears those
after it. So each update sees the newest vectors, and the numbers never depend on timing.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sccd_edge.arrays import Matrix, Vector, norm
from sccd_edge.collective.epoch import Reading, Survey, Tally
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.metric import DiagonalMetric, FullMetric, Metric
from sccd_edge.solvers.sccd_exact.anchors import Anchors
from sccd_edge.solvers.sccd_exact.controller import Controller, link_level, opening_level
from sccd_edge.solvers.sccd_exact.curvature import Curvature, agree_on_metric
from sccd_edge.solvers.sccd_exact.exchanges import Exchanges
from sccd_edge.solvers.sccd_exact.warm_start import share_out
from sccd_edge.solvers.stopping import check_optimum_exists, conclude, give_up

_SLACK = 0.03  # A solve's error, as a share of its step. It vanishes as the steps do.
_REVIEW_ROUNDS = 32  # Measured costs are reviewed this often, if as many rounds remain.
_ROUNDING_MATTERS = 0.03  # Below this residual, when a new penalty makes the answers jump.
_ANCHOR_SHARE = 1e-6  # Of the anchors' size, counted with x's, for when the optimum is zero.


class Rounds:
    def __init__(
        self, context: Context, survey: Survey, objective: Objective, allowed: int
    ) -> None:
        self._context = context
        self._survey = survey
        self._graph = survey.graph
        self._objective = objective
        self._allowed = allowed
        self.step = self._reviewed_at = 0
        self._survey_at = 1

    @property
    def has_matrix(self) -> bool:
        return isinstance(self._metric, FullMetric)

    async def open(self, warm: bool, full: bool) -> None:
        context, graph, size = self._context, self._graph, self._objective.size
        if warm:
            self._x, pulls = await share_out(context, self._survey, size)
        else:
            self._x, pulls = np.zeros(size), np.zeros((len(graph.neighbours[context.me]), size))
        self._typical_length = norm(self._x[: self._objective.penalty.count])
        await self._shape(full)
        level = await self._agree(lambda: opening_level(graph, self._metric, self._objective, warm))
        self._anchors = Anchors(graph, context.me, self._x, pulls, self._metric, level)
        self._exchanges = Exchanges(context, graph, self._anchors, self._x)
        if warm:
            self._exchanges.expect_jump()

    async def run(self) -> None:
        """Returns when it is time to review the plan. The run ends by raising `Ending`."""
        while True:
            verdict = await self._round()
            if verdict is not None:
                await self._obey(verdict)
                if "review" in verdict:
                    return

    async def _round(self) -> Reading | None:
        context, exchanges = self._context, self._exchanges
        self.step += 1
        await context.begin_round()
        links = exchanges.triggered(self.step)
        for link in links:
            if exchanges.goes_first[link]:
                await exchanges.hear(link)
        await self._update()

        # On a survey's round the report rides up with the vectors, and the verdict rides down.
        report = await context.compute(self._report) if self.step == self._survey_at else None
        held = self._survey.children if report else []
        for link in links:
            if exchanges.peers[link] not in held:
                exchanges.tell(link, self._x)
        verdict = await self._hold_survey(report) if report else None
        for link in links:
            if exchanges.peers[link] in held:
                exchanges.tell(link, self._x)

        for link in links:
            if not exchanges.goes_first[link]:
                await exchanges.hear(link)
            exchanges.schedule(link)
        return verdict

    async def _update(self) -> None:
        context, anchors = self._context, self._anchors
        centre = anchors.centre(self._x)
        solve = partial(self._objective.prox, centre, anchors.prox_matrix, self._x, _SLACK)
        self._previous, self._x = self._x, await context.compute(solve, updates=1)
        self._exchanges.choose_gaps()
        context.end_round(self._x)
        context.progress.pull = anchors.prox_matrix.times(centre - self._x)

    def _report(self) -> Tally:
        """The residual is measured twice: in the data's units, and in the metric's."""
        x, anchors, count = self._x, self._anchors, self._objective.penalty.count
        changes: Matrix = anchors.residuals if len(anchors.z) else (x - self._previous)[None, :]

        def plain(vector: Vector) -> float:
            return norm(vector[:count]) ** 2

        def white(vector: Vector) -> float:
            return norm(self._metric.to_scaled(vector)) ** 2

        self._value = self._objective.value(x)
        return {
            "objective": self._value,
            "change": sum(map(plain, changes)),
            "size": len(changes) * plain(x) + _ANCHOR_SHARE * sum(map(plain, anchors.z)),
            "white_change": sum(map(white, changes)),
            "white_size": len(changes) * white(x) + _ANCHOR_SHARE * sum(map(white, anchors.z)),
        } | Curvature(self._objective, x, self._typical_length).against(self._metric)

    async def _hold_survey(self, report: Tally) -> Reading:
        context = self._context
        context.check_finite(np.sqrt(np.abs(np.array(list(report.values()), np.float64))))
        total = await self._survey.gather(report)
        if total is None:
            return await self._survey.announce(None)
        check_optimum_exists(context, total.number("objective", least=-np.inf))
        verdict = self._steering.decide(self.step, total, self._x)
        if self._objective.penalty.length:
            verdict["length"] = (total.number("size") / max(2 * len(self._graph.edges), 1)) ** 0.5
        is_measured = context.settings.cost_ratio is None and context.settings.num is None
        waited = self.step - self._reviewed_at
        if is_measured and min(waited, self._steering.rounds_left) >= _REVIEW_ROUNDS:
            self._reviewed_at, verdict["review"] = self.step, 1
        return await self._survey.announce(verdict)

    async def _obey(self, verdict: Reading) -> None:
        context, anchors, x = self._context, self._anchors, self._x
        context.progress.record(verdict.number("residual"), self._value)
        context.progress.disagreement = (
            norm(anchors.residuals.ravel()) / max(len(anchors.z), 1) ** 0.5
        )
        if "stop" in verdict:
            await conclude(context, self._survey, x, "converged")
        if self.step >= self._allowed:
            await give_up(context, self._survey, verdict.number("residual"))
        self._survey_at = min(self.step + int(verdict.number("next", least=1)), self._allowed)
        if "length" in verdict:
            self._typical_length = verdict.number("length")
        if "level" in verdict and verdict.number("residual") < _ROUNDING_MATTERS:
            self._exchanges.expect_jump()
        if "reshape" in verdict:
            kept = verdict.number("reshape") if self.has_matrix else 0.0
            await self._shape(True, self._metric.prox_matrix(kept) if kept else None)
            level = await self._agree(lambda: link_level(self._graph, self._metric))
            await context.compute(lambda: anchors.change_penalty(x, self._metric, level))
        elif "level" in verdict:
            metric, level = self._softened(verdict), verdict.number("level", least=1e-300)
            await context.compute(lambda: anchors.change_penalty(x, metric, level))

    def _softened(self, verdict: Reading) -> Metric:
        if "soft" not in verdict or not isinstance(self._metric, DiagonalMetric):
            return self._anchors.metric
        share = min(verdict.number("share", least=1e-6), 1.0)
        return self._metric.softened(verdict.vector("soft", len(self._x)), share)

    async def _shape(self, full: bool, floor: ProxMatrix | None = None) -> None:
        context, objective = self._context, self._objective
        curvature = Curvature(objective, self._x, self._typical_length)
        self._metric: Metric = await agree_on_metric(context, self._survey, curvature, full, floor)
        tolerance = context.settings.tolerance
        self._steering = Controller(self._graph, objective, self._metric, tolerance, self.step)

    async def _agree(self, level: Callable[[], float]) -> float:
        """Only the root works it out, so both ends of a link get the very same number."""
        is_root = self._survey.parent is None
        verdict: Tally = {"level": await self._context.compute(level)} if is_root else {}
        return (await self._survey.announce(verdict)).number("level", least=1e-300)
