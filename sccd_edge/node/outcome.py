"""How a run ended, and that as a message for a node that did not see it end."""

from dataclasses import dataclass
from typing import ClassVar

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, Privacy, pack, unpack
from sccd_edge.errors import InputError, PeerError
from sccd_edge.net.messages import Finish, join_ids, split_ids
from sccd_edge.net.neighbourhood import Neighbourhood
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.results import ANSWERED_STATUSES
from sccd_edge.solvers.context import Solution
from sccd_edge.solvers.progress import Progress
from sccd_edge.solvers.registry import SOLVERS, reported_name
from sccd_edge.tasks.findings import Findings
from sccd_edge.topology.model import NodeId
from sccd_edge.wording import printable

# The endings that one node may declare for all.
_SHARED_STATUSES = (*ANSWERED_STATUSES, "max_rounds", "diverged", "neighbour_lost", "bad_input")
_MAX_NOTE_LENGTH = 1_000


@dataclass(frozen=True)
class Answer:
    """The network's model, with all that a node which has only just restarted needs to read it."""

    x: Vector
    summary: DataSummary
    recipe: Recipe
    findings: Findings

    def suits(self, raw: LocalProblem) -> bool:
        if self.recipe.curves and not raw.spec.expand:
            return False
        try:
            problem = raw.following(self.recipe)
        except InputError:
            return False
        if not problem.can_model(self.x, self.summary):
            return False
        return self.findings.suits(problem.layout_under(self.summary))


class _Ending(Payload):
    privacy: ClassVar = Privacy.TOTAL
    status: str
    note: str
    solver: str
    answer: Answer | None


@dataclass(frozen=True)
class Outcome:
    status: str
    note: str
    solver: str
    missing: frozenset[NodeId]  # Of the nodes that stay on.
    answer: Answer | None = None
    members: frozenset[NodeId] | None = None  # The rest of them, if topology files may differ.
    laggards: frozenset[NodeId] = frozenset()  # Those of the missing that are only slow.

    @classmethod
    def of(
        cls,
        solution: Solution,
        progress: Progress,
        neighbours: Neighbourhood,
        findings: Findings | None = None,
    ) -> "Outcome":
        status, note, membership = solution.status, solution.note, neighbours.membership
        missing = frozenset() if status == "neighbour_lost" else membership.missing()
        graph, members, answer = membership.graph(), None, None
        if neighbours.topology.sleepers or membership.is_published:
            members = frozenset(graph.members)
        if solution.x is not None and progress.summary and progress.recipe and findings:
            answer = Answer(solution.x, progress.summary, progress.recipe, findings)
            if missing and len(graph.members) == 1 and not findings.sleepers:
                status = "isolated"
                note = "no neighbour could be reached, so the model fits this device's rows alone"
        return cls(status, note, progress.solver, missing, answer, members, membership.laggards())

    def includes(self, node: NodeId) -> bool:
        return node not in self.missing if self.members is None else node in self.members

    def as_message(self, digest: int) -> Finish:
        note = printable(self.note[:_MAX_NOTE_LENGTH])
        ending = _Ending(self.status, note, self.solver, self.answer)
        return Finish(digest, join_ids(self.missing), pack(ending), join_ids(self.members or ()))

    @classmethod
    def from_message(cls, finish: Finish, peer: NodeId, problem: LocalProblem) -> "Outcome":
        ending = unpack(finish.outcome, _Ending, peer)
        if ending.status not in _SHARED_STATUSES or ending.solver not in SOLVERS:
            raise PeerError("malformed", "an ending that cannot be", peer)
        answer = ending.answer if ending.status in ANSWERED_STATUSES else None
        if ending.status in ANSWERED_STATUSES and not (answer and answer.suits(problem)):
            raise PeerError("malformed", "an ending with no usable model", peer)
        note = printable(ending.note[:_MAX_NOTE_LENGTH])
        missing, members = (frozenset(split_ids(ids)) for ids in (finish.missing, finish.members))
        return cls(
            ending.status, note, reported_name(ending.solver), missing, answer, members or None
        )
