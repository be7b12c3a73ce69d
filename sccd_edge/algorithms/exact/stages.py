"""`sccd-exact` from start to finish."""

from functools import partial

import numpy as np

from sccd_edge.algorithms.context import Context, forever
from sccd_edge.algorithms.exact import tuning as T
from sccd_edge.algorithms.exact.anchors import Anchors
from sccd_edge.algorithms.exact.curvature import agree_on_metric, relative_curvature
from sccd_edge.algorithms.exact.metric import OutlineMetric
from sccd_edge.algorithms.exact.quantiser import Stream
from sccd_edge.algorithms.exact.sampling import gaps, LONGEST_GAP
from sccd_edge.algorithms.exact.steering import Steering, stiffening
from sccd_edge.algorithms.exact.warm_start import share_out
from sccd_edge.algorithms.items import Change
from sccd_edge.algorithms.roll_call import call_the_roll
from sccd_edge.algorithms.stopping import conclude, out_of_rounds
from sccd_edge.algorithms.survey import Survey
from sccd_edge.arrays import norm


async def run(context: Context) -> None:
    call = await call_the_roll(context)
    objective, me, progress = call.objective, context.me, context.progress
    graph = await context.compute(lambda: context.graph.backbone(T.degree or 3.0))
    peers = list(graph.neighbours[me])
    costs = np.array(list(graph.neighbours[me].values()))
    context.use_links(peers)
    survey = Survey(context, graph)
    size, count = objective.size, objective.penalty.count
    x, pulls = np.zeros(size), np.zeros((len(peers), size))
    if call.warm:
        x, pulls = await share_out(context, survey, size)
    full = size <= T.full_below
    metric = await agree_on_metric(context, survey, objective, x, full)
    steering = Steering(
        graph, size, objective.fit.is_quadratic, context.settings.tolerance, full, call.cost_ratio
    )
    first = 1.0 if call.warm or objective.fit.is_quadratic else T.first
    opening = await survey.announce(
        {"level": first * stiffening(graph, full)} if survey.parent is None else None
    )
    anchors = Anchors(graph, me, x, pulls, metric, opening.number("level"))
    outgoing, incoming = [Stream(x) for _ in peers], [Stream(x) for _ in peers]
    due = [1] * len(peers)
    heard = [1] * len(peers)
    importance = np.zeros(len(peers))
    step, check_at = 0, 1

    async def hear(link):
        change = await context.receive(peers[link], Change)
        anchors.receive(link, incoming[link].decode(change, anchors.metric, peers[link]))
        heard[link] = change.gap
        importance[link] = norm(anchors.metric.whiten(anchors.residuals[link]))

    def tell(link):
        context.send(
            peers[link], outgoing[link].encode(answers[link], anchors.metric, wishes[link])
        )

    while True:
        step += 1
        await context.begin_round()
        active = [link for link in range(len(peers)) if due[link] == step]
        before = [link for link in active if graph.goes_before(peers[link], me)]
        for link in before:
            await hear(link)
        x = await context.compute(
            partial(objective.prox, anchors.centre(x), anchors.stiffness, x, T.slack), updates=1
        )
        context.end_round(x)
        progress.pull = anchors.stiffness.times(anchors.centre(x) - x)
        wishes, progress.num = (
            gaps(context.rng, importance, costs, call.cost_ratio, context.settings.num)
            if step > 1
            else ([1] * len(peers), len(peers))
        )
        answers = {link: anchors.answer(link, x) for link in active}
        checking = step == check_at
        held = [link for link in active if checking and peers[link] in survey.children]
        if checking:
            value = await context.compute(lambda: objective.value(x))
            white = [anchors.metric.whiten(r) for r in anchors.residuals]
            wx = anchors.metric.whiten(x)
            d = max(len(peers), 1)
            own = {
                "change": float(np.sum(anchors.residuals[:, :count] ** 2)),
                "size": d * float(x[:count] @ x[:count])
                + 1e-6 * float(np.sum(anchors.z[:, :count] ** 2)),
                "white_change": float(sum(w @ w for w in white)),
                "white_size": d * float(wx @ wx)
                + 1e-6 * float(sum(norm(anchors.metric.whiten(z)) ** 2 for z in anchors.z)),
            }
            level, along = await context.compute(lambda: relative_curvature(objective, x, metric))
            own |= {"level": level, "along": along, "length": float(wx @ wx)}
        for link in active:
            if link not in held:
                tell(link)
        if checking:
            total = await survey.gather(own)
            verdict = await survey.announce(steering.decide(step, total, x) if total else None)
            for link in held:
                tell(link)
        for link in active:
            if link not in before:
                await hear(link)
            due[link] = step + min(heard[link], wishes[link])
        if checking:
            progress.record(verdict.number("residual"), value)
            if "stop" in verdict:
                await conclude(context, survey, x, "converged")
            left = context.settings.max_rounds - call.rounds - step
            if left <= 0:
                if await survey.gather({}) is None:
                    await forever()
                raise out_of_rounds(context, verdict.number("residual"))
            check_at = step + min(int(verdict.number("next", 1)), left)
            shape = anchors.metric
            if "reshape" in verdict:
                shape = metric = await agree_on_metric(context, survey, objective, x, True)
            if "soft" in verdict:
                shape = metric.softened(verdict.vector("soft", size), verdict.number("share"))
            if "level" in verdict:
                anchors.change_penalty(x, shape, verdict.number("level"))
