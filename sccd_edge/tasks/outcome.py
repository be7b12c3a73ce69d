"""How a run ended, and that as a message for the other nodes."""

from dataclasses import dataclass

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import pack_vector, unpack_vector
from sccd_edge.errors import PeerError
from sccd_edge.net.messages import Finish
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.summary import DataSummary

# The endings that one node may declare for all.
_SHARED_STATUSES = ("converged", "agreed", "max_rounds", "diverged", "neighbour_lost", "bad_input")
_MAX_NOTE_LENGTH = 1_000


@dataclass(frozen=True)
class Outcome:
    status: str
    note: str
    contributors: frozenset[int]
    model: Vector | None = None
    summary: DataSummary | None = None

    def as_message(self, digest: int) -> Finish:
        bits = sum(1 << node for node in self.contributors)
        contributors = bits.to_bytes((bits.bit_length() + 7) // 8, "little")
        model = b"" if self.model is None else pack_vector(self.model)
        summary = {} if self.summary is None else self.summary.to_fields()
        return Finish(
            digest, self.status, self.note[:_MAX_NOTE_LENGTH], contributors, model, summary
        )

    @classmethod
    def from_message(
        cls, finish: Finish, peer: int, node_count: int, problem: LocalProblem
    ) -> "Outcome":
        bits = int.from_bytes(finish.contributors, "little")
        if finish.status not in _SHARED_STATUSES or bits >> node_count:
            raise PeerError("malformed", "an ending that cannot be", peer)
        contributors = frozenset(node for node in range(node_count) if bits >> node & 1)
        note = "".join(filter(str.isprintable, finish.note[:_MAX_NOTE_LENGTH]))
        if finish.status not in ("converged", "agreed"):
            return cls(finish.status, note, contributors)
        try:
            summary = DataSummary.from_fields(finish.summary)
            size = problem.size_under(summary)
        except ValueError:
            raise PeerError("malformed", "an ending with no usable summary", peer) from None
        return cls(
            finish.status, note, contributors, unpack_vector(finish.model, size, peer), summary
        )
