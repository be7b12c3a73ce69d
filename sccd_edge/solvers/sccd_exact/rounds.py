"""The rounds of `sccd-exact` on one backbone.

Neighbours take turns: a node hears those before it, updates, tells everyone, and then hears those
after it. So each update sees the newest vectors, and the numbers never depend on timing.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from msgspec.structs import astuple

from sccd_edge.arrays import Matrix, Vector, norm
from sccd_edge.collective.payload import Payload, Positive
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.prox_matrix import ProxMatrix
from sccd_edge.solvers.context import Context, Solution
from sccd_edge.solvers.metric import DiagonalMetric, FullMetric, Metric
from sccd_edge.solvers.sccd_exact import tuning
from sccd_edge.solvers.sccd_exact.anchors import Anchors
from sccd_edge.solvers.sccd_exact.controller import (
    Controller,
    Decision,
    Report,
    link_rho,
    opening_rho,
)
from sccd_edge.solvers.sccd_exact.curvature import OwnCurvature, agree_on_metric
from sccd_edge.solvers.sccd_exact.exchanges import Exchanges
from sccd_edge.solvers.sccd_exact.warm_start import share_out
from sccd_edge.solvers.stopping import mean_x, out_of_rounds


class _Rho(Payload):
    value: Positive


class Rounds:
    def __init__(self, context: Context, objective: Objective, allowed: int) -> None:
        self._context, self._net = context, context.net
        self._graph = context.net.backbone
        self._objective = objective
        self._allowed = allowed
        self.step = self._reviewed_at = 0
        self._check_at = 1

    @property
    def has_matrix(self) -> bool:
        return isinstance(self._metric, FullMetric)

    async def open(self, warm: bool, full: bool) -> None:
        me, graph, size = self._net.me, self._graph, self._objective.size
        if warm:
            self._x, duals = await share_out(self._context, size)
        else:
            self._x, duals = np.zeros(size), np.zeros((len(graph.neighbours[me]), size))
        self._length = norm(self._x[: self._objective.penalty.count])
        await self._shape(full)
        rho = await self._agree(lambda: opening_rho(graph, self._metric, self._objective, warm))
        self._anchors = Anchors(graph, me, self._x, duals, self._metric, rho)
        self._exchanges = Exchanges(self._context, self._anchors, self._x)
        if warm:
            self._exchanges.expect_jump()

    async def run(self) -> Solution | None:
        """Returns None when it is time to review the plan."""
        while True:
            if (decision := await self._round()) is None:
                continue
            if not decision.interval:
                return Solution("converged", await mean_x(self._context, self._x, keeps_zeros=True))
            if self.step >= self._allowed:
                return out_of_rounds(self._context, decision.residual)
            await self._obey(decision)
            if decision.reviews_plan:
                return None

    async def _round(self) -> Decision | None:
        exchanges = self._exchanges
        self.step += 1
        await self._context.begin_round()
        links = exchanges.triggered(self.step)
        for link in links:
            if exchanges.goes_first[link]:
                await exchanges.hear(link)
        await self._update()

        # At a check the report rides up with the vectors, and the decision rides down.
        report = await self._report() if self.step == self._check_at else None
        held = self._net.children if report else []
        for link in links:
            if exchanges.peers[link] not in held:
                exchanges.tell(link, self._x)
        decision = await self._check(report) if report else None
        for link in links:
            if exchanges.peers[link] in held:
                exchanges.tell(link, self._x)

        for link in links:
            if not exchanges.goes_first[link]:
                await exchanges.hear(link)
            exchanges.schedule(link)
        if report and decision:
            progress, residuals = self._context.progress, self._anchors.residuals
            progress.record(decision.residual, report.objective)
            progress.disagreement = norm(residuals.ravel()) / max(len(residuals), 1) ** 0.5
        return decision

    async def _update(self) -> None:
        context, anchors = self._context, self._anchors
        centre = anchors.centre(self._x)
        solve = partial(self._objective.prox, centre, anchors.prox_matrix, self._x, tuning.SLACK)
        self._previous, self._x = self._x, await context.compute(solve, updates=1)
        self._exchanges.choose_gaps()
        context.end_round(self._x)
        context.progress.gradient = anchors.prox_matrix.times(centre - self._x)

    async def _report(self) -> Report:
        context = self._context
        report = await context.compute(self._own_report)
        context.check_finite(np.sqrt(np.abs(astuple(report))))
        return report

    def _own_report(self) -> Report:
        x, anchors, count = self._x, self._anchors, self._objective.penalty.count
        changes: Matrix = anchors.residuals if len(anchors.z) else (x - self._previous)[None, :]

        def squares(view: Callable[[Vector], Vector]) -> tuple[float, float]:
            change, size = (sum(norm(view(v)) ** 2 for v in rows) for rows in (changes, anchors.z))
            return change, len(changes) * norm(view(x)) ** 2 + tuning.ANCHOR_SHARE * size

        return Report(
            self._objective.value(x),
            *squares(lambda vector: vector[:count]),
            *squares(self._metric.to_scaled),
            *self._curvature.against(self._metric, x, self._length),
        )

    async def _check(self, report: Report) -> Decision:
        context, decision = self._context, None
        if total := await self._net.reduce(report):
            decision = self._controller.decide(self.step, total, self._x)
            rounds = min(self.step - self._reviewed_at, self._controller.rounds_left)
            is_searching = context.measures_costs and context.settings.num is None
            if is_searching and rounds >= tuning.REVIEW_ROUNDS:
                self._reviewed_at, decision.reviews_plan = self.step, True
        return await self._net.broadcast(
            Decision, decision, lambda d: d.soft is None or len(d.soft) == len(self._x)
        )

    async def _obey(self, decision: Decision) -> None:
        anchors, metric, rho = self._anchors, self._anchors.metric, decision.rho
        self._check_at = min(self.step + decision.interval, self._allowed)
        self._length = decision.length
        if rho and decision.residual < tuning.ROUNDING_MATTERS:
            self._exchanges.expect_jump()
        if decision.reshape is not None:
            kept = self._metric.prox_matrix(decision.reshape) if self.has_matrix else None
            await self._shape(True, kept)
            metric = self._metric
            rho = await self._agree(lambda: link_rho(self._graph, self._metric))
        elif decision.soft is not None and isinstance(self._metric, DiagonalMetric):
            share = min(max(decision.share, tuning.LEAST_SOFT_SHARE), 1.0)
            metric = self._metric.softened(decision.soft, share)
        if rho:
            await self._context.compute(partial(anchors.change_penalty, self._x, metric, rho))

    async def _shape(self, full: bool, floor: ProxMatrix | None = None) -> None:
        context, objective = self._context, self._objective
        measure = partial(OwnCurvature, objective, self._x, full)
        self._curvature = await context.compute(measure, updates=1, is_typical=False)
        own = self._curvature.with_penalty(self._length)
        self._metric: Metric = await agree_on_metric(context, objective, own, full, floor)
        tolerance = context.settings.tolerance
        self._controller = Controller(self._graph, objective, self._metric, tolerance, self.step)

    async def _agree(self, rho: Callable[[], float]) -> float:
        """Only the root works it out, so both ends of a link get the very same number."""
        own = _Rho(await self._context.compute(rho)) if self._net.parent is None else None
        return (await self._net.broadcast(_Rho, own)).value
