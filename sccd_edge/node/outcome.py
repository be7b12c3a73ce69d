"""How a run ended, and that as a message for a node that did not see it end."""

from dataclasses import dataclass

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, pack, unpack
from sccd_edge.errors import InputError, PeerError
from sccd_edge.net.messages import Finish, join_ids, split_ids
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.recipe import Recipe
from sccd_edge.objective.summary import DataSummary
from sccd_edge.results import DONE_STATUSES
from sccd_edge.solvers.registry import SOLVERS, reported_name
from sccd_edge.tasks.findings import Findings
from sccd_edge.topology.model import NodeId
from sccd_edge.wording import printable

# The endings that one node may declare for all.
_SHARED_STATUSES = (*DONE_STATUSES, "max_rounds", "diverged", "neighbour_lost", "bad_input")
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
    status: str
    note: str
    solver: str
    answer: Answer | None


@dataclass(frozen=True)
class Outcome:
    status: str
    note: str
    solver: str
    missing: frozenset[NodeId]
    answer: Answer | None = None

    def as_message(self, digest: int) -> Finish:
        note = printable(self.note[:_MAX_NOTE_LENGTH])
        ending = _Ending(self.status, note, self.solver, self.answer)
        return Finish(digest, join_ids(self.missing), pack(ending))

    @classmethod
    def from_message(cls, finish: Finish, peer: NodeId, problem: LocalProblem) -> "Outcome":
        ending = unpack(finish.outcome, _Ending, peer)
        if ending.status not in _SHARED_STATUSES or ending.solver not in SOLVERS:
            raise PeerError("malformed", "an ending that cannot be", peer)
        answer = ending.answer if ending.status in DONE_STATUSES else None
        if ending.status in DONE_STATUSES and not (answer and answer.suits(problem)):
            raise PeerError("malformed", "an ending with no usable model", peer)
        note = printable(ending.note[:_MAX_NOTE_LENGTH])
        missing = frozenset(split_ids(finish.missing))
        return cls(ending.status, note, reported_name(ending.solver), missing, answer)
