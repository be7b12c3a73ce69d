"""The first survey: what the network holds, and so what each node's objective is."""

from collections.abc import Callable
from dataclasses import dataclass

from sccd_edge.collective.epoch import Reading, Survey, add_report
from sccd_edge.collective.payload import Fields
from sccd_edge.errors import InputError
from sccd_edge.objective.objective import Objective
from sccd_edge.objective.summary import DataSummary
from sccd_edge.solvers.context import Context, Ending
from sccd_edge.topology.graph import Graph

USUAL_DEGREE = 3.0


@dataclass(frozen=True)
class RollCall:
    objective: Objective
    graph: Graph  # The links that it was held on.
    rounds: int  # The most that any node has done.
    warm: bool  # Whether any node has an x to start from.


async def call_the_roll(context: Context) -> RollCall:
    graph = await context.compute(lambda: context.graph.backbone(USUAL_DEGREE))
    context.use_links(graph.neighbours[context.me])
    await context.calibrate(graph.neighbours[context.me])
    progress = context.progress
    own: Fields = {
        "max_rounds": progress.rounds - progress.rounds_in_earlier_fits,
        "max_warm": 0 if progress.pull is None else len(progress.pull),
    }
    summary = await context.compute(context.problem.summary)
    survey = Survey(context, graph)
    total = await survey.gather(own | summary.to_fields(), _merger(list(own)))
    verdict = await survey.announce(total.fields if total else None)
    summary = _summary(verdict)
    try:
        objective = await context.compute(lambda: context.problem.settle(summary))
        if context.has_everyone():
            context.problem.check_whole(summary)
    except InputError as error:
        await context.await_stragglers()  # They may hold the rows or labels that are lacking.
        raise Ending("bad_input", str(error)) from None
    progress.summary = summary
    if progress.x is not None and len(progress.x) != objective.size:
        progress.x = progress.pull = None
    # An x from before a class came or went has another length, and is no start.
    rounds, warm = int(verdict.number("max_rounds")), verdict.number("max_warm") == objective.size
    return RollCall(objective, graph, rounds, warm)


def _merger(plain_keys: list[str]) -> Callable[[Fields, Reading], Fields]:
    def merge(total: Fields, report: Reading) -> Fields:
        plain = add_report({key: total[key] for key in plain_keys}, report)
        try:
            return plain | _summary(Reading(total)).merge(_summary(report)).to_fields()
        except ValueError:
            raise report.fault("summary") from None

    return merge


def _summary(reading: Reading) -> DataSummary:
    try:
        return DataSummary.from_fields(reading.fields)
    except ValueError:
        raise reading.fault("summary") from None
