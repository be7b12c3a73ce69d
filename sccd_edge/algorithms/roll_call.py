"""The first survey: what the network holds, and so what each node's objective is."""

from collections.abc import Callable
from dataclasses import dataclass

from sccd_edge.algorithms.context import Context, Ending
from sccd_edge.algorithms.items import Fields
from sccd_edge.algorithms.survey import Reading, Survey, add_report
from sccd_edge.errors import InputError
from sccd_edge.problem.census import Census
from sccd_edge.problem.objective import Objective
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
    census = await context.compute(context.problem.census)
    survey = Survey(context, graph)
    total = await survey.gather(own | census.to_fields(), _merger(list(own)))
    verdict = await survey.announce(total.fields if total else None)
    census = _census(verdict)
    try:
        objective = await context.compute(lambda: context.problem.settle(census))
        if context.has_everyone():
            context.problem.check_whole(census)
    except InputError as error:
        await context.await_stragglers()  # They may hold the rows or labels that are lacking.
        raise Ending("bad_input", str(error)) from None
    progress.census = census
    if progress.x is not None and len(progress.x) != objective.size:
        progress.x = progress.pull = None
    # An x from before a class came or went has another length, and is no start.
    rounds, warm = int(verdict.number("max_rounds")), verdict.number("max_warm") == objective.size
    return RollCall(objective, graph, rounds, warm)


def _merger(plain_keys: list[str]) -> Callable[[Fields, Reading], Fields]:
    def merge(total: Fields, report: Reading) -> Fields:
        plain = add_report({key: total[key] for key in plain_keys}, report)
        try:
            return plain | _census(Reading(total)).merge(_census(report)).to_fields()
        except ValueError:
            raise report.fault("census") from None

    return merge


def _census(reading: Reading) -> Census:
    try:
        return Census.from_fields(reading.fields)
    except ValueError:
        raise reading.fault("census") from None
