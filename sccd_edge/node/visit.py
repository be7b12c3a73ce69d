"""A sleeper's whole job: take the model, leave a summary at it, and take the newest model."""

from dataclasses import replace
from functools import partial

from sccd_edge.checks.inspection import Inspection
from sccd_edge.collective.scheduler import Scheduler
from sccd_edge.errors import FitError, InputError
from sccd_edge.node.outcome import Outcome
from sccd_edge.objective.local import LocalProblem
from sccd_edge.results import PROVISIONAL
from sccd_edge.sleepers.caller import Caller
from sccd_edge.sleepers.calls import Offer, Request
from sccd_edge.sleepers.look_ahead import look_ahead
from sccd_edge.sleepers.summary import Anchor, Summary, summarise
from sccd_edge.tasks.findings import MAX_WARNINGS, OwnFindings
from sccd_edge.topology.model import NodeId


async def visit(
    me: NodeId, problem: LocalProblem, caller: Caller, scheduler: Scheduler, own: OwnFindings
) -> Outcome:
    host, offer = await caller.call(Request())
    work = partial(_summarise, me, problem, offer, _model_in(offer, host, problem))
    try:
        summary = await scheduler.compute(work, updates=2)
    except InputError as error:
        raise FitError("bad_input", str(error)) from None
    own.warnings = summary.warnings
    host, offer = await caller.call(Request(summary))
    outcome, note = _model_in(offer, host, problem), f"node {host} holds this device's summary"
    if outcome is None:
        note += ", but the network has no model yet"
        return Outcome(PROVISIONAL, note, "newton", frozenset(), members=frozenset())
    if not (offer.is_newest or _has_converged_on(outcome, me, summary)):
        return replace(outcome, status=PROVISIONAL, note=f"{note}, which this model has yet to use")
    return outcome


def _has_converged_on(outcome: Outcome, me: NodeId, summary: Summary) -> bool:
    """A fit may outlast every visit, but rows that have not changed need no new one."""
    counted = outcome.answer.findings.sleepers.get(me) if outcome.answer else None
    is_same = counted is not None and counted.rows_digest == summary.rows_digest
    return is_same and outcome.status == "converged"


def _model_in(offer: Offer, host: NodeId, problem: LocalProblem) -> Outcome | None:
    return Outcome.from_message(offer.latest, host, problem) if offer.latest else None


def _summarise(me: NodeId, problem: LocalProblem, offer: Offer, outcome: Outcome | None) -> Summary:
    own, answer, model = problem.label_counts(), outcome and outcome.answer, None
    network = replace(answer.summary if answer else offer.labels, moments=None)
    has_known_labels = dict(own.labels).keys() <= dict(network.labels).keys()
    if not (answer and me in answer.findings.sleepers and has_known_labels):
        network = network.merge(own)
    if answer:
        layout, ahead = problem.following(answer.recipe).layout_under(answer.summary), None
        if offer.others and has_known_labels and own.rows:
            ahead = look_ahead(layout.objective().fit, answer.x, offer.others)
        model = Anchor(layout, answer.x if ahead is None else ahead, ahead is not None)
    warnings = []
    if problem.spec.synthetic is None:
        warnings = Inspection(problem.rows, problem.spec, me).sure_warnings()[:MAX_WARNINGS]
    return summarise(problem, replace(network, rows=max(network.rows, 1)), model, warnings)
