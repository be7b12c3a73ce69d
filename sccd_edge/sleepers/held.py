"""The summaries that one node holds, and the file in which they outlive it.

The file is one msgpack map, followed by the CRC-32 of that map, little-endian.

`node-<id>.summaries` has `format` ("sccd-edge summaries"), `version`, the run's digests in `run`,
the time in `saved_at`, and in `sleepers` each one's `visit`, `age_s` and `summary`.
"""

import math
from dataclasses import dataclass

import msgspec

from sccd_edge.collective.payload import Size, pack, unpack
from sccd_edge.errors import CheckpointError, PeerError
from sccd_edge.net.codec import checked, checksum
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.messages import Count, Packed
from sccd_edge.sleepers.look_ahead import Others
from sccd_edge.sleepers.summary import Summary
from sccd_edge.topology.model import NodeId

_FORMAT, _VERSION = "sccd-edge summaries", 1


@dataclass(frozen=True)
class Held:
    summary: Summary
    visit: int  # The sleeper's visits, counted over all its hosts.
    taken_at: float


class _Entry(msgspec.Struct):
    visit: Count
    age_s: Size
    summary: Packed


class _File(msgspec.Struct):
    format: str
    version: int
    run: list[int]
    saved_at: float  # By the calendar. A node's own clock starts again with it.
    sleepers: dict[NodeId, _Entry]


class Holdings:
    def __init__(self) -> None:
        self.held: dict[NodeId, Held] = {}
        self.visits: dict[NodeId, int] = {}  # The latest of each sleeper, at any host.
        self.is_unsaved = False
        self.others: dict[NodeId, Others] = {}  # For each sleeper's next visit, as of the last fit.

    def add(self, sleeper: NodeId, summary: Summary, now: float) -> None:
        self.visits[sleeper] = self.visits.get(sleeper, 0) + 1
        self.held[sleeper] = Held(summary, self.visits[sleeper], now)
        self.is_unsaved = True

    def keep(self, sleepers: set[NodeId], taken_after: float) -> bool:
        """Returns whether any other had to go."""
        kept = {k: h for k, h in self.held.items() if k in sleepers and h.taken_at > taken_after}
        has_changed = len(kept) < len(self.held)
        self.held, self.is_unsaved = kept, self.is_unsaved or has_changed
        return has_changed

    @property
    def oldest_at(self) -> float:
        return min((held.taken_at for held in self.held.values()), default=math.inf)

    def save(self, fingerprint: Fingerprint, now: float, calendar: float) -> bytes:
        self.is_unsaved = False
        entries = {
            sleeper: _Entry(held.visit, max(now - held.taken_at, 0.0), pack(held.summary))
            for sleeper, held in self.held.items()
        }
        body = msgspec.msgpack.encode(
            _File(_FORMAT, _VERSION, _run(fingerprint), calendar, entries)
        )
        return body + checksum(body)

    def restore(self, data: bytes, fingerprint: Fingerprint, now: float, calendar: float) -> None:
        """A clock that has gone back, as a Pi's does, is taken to have stood still."""
        body = data[:-4]
        if checksum(body) != data[-4:]:
            raise CheckpointError("it is damaged: its checksum is wrong")
        try:
            saved = checked(msgspec.msgpack.Decoder(_File), body)
            if (saved.format, saved.version) != (_FORMAT, _VERSION):
                raise CheckpointError("it is not a file of summaries that this sccd-edge reads")
            if saved.run != _run(fingerprint):
                raise CheckpointError("it is from another run: the problem or columns differ")
            then = now - (calendar - saved.saved_at if calendar > saved.saved_at else 0.0)
            self.held = {
                sleeper: Held(unpack(entry.summary, Summary), entry.visit, then - entry.age_s)
                for sleeper, entry in saved.sleepers.items()
            }
        except PeerError as error:
            raise CheckpointError(f"it is damaged: {error}") from None
        self.visits = {sleeper: held.visit for sleeper, held in self.held.items()}


def _run(fingerprint: Fingerprint) -> list[int]:
    return [fingerprint.problem, fingerprint.columns, *fingerprint.loss]
