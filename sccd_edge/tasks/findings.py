"""What an epoch finds out about the model, besides its weights."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar, TypeAlias

import msgspec

from sccd_edge.arrays import Vector
from sccd_edge.checks.inspection import Inspection
from sccd_edge.collective.payload import Payload, Privacy, Size
from sccd_edge.net.messages import Count
from sccd_edge.objective.layout import Layout
from sccd_edge.tasks.describe import Roster
from sccd_edge.tasks.inference import Inference
from sccd_edge.tasks.validate import Validation
from sccd_edge.topology.model import NodeId
from sccd_edge.validation.held_out import Tallies
from sccd_edge.warning import ModelWarning

MAX_WARNINGS = 32  # About the data: of one device, and of the fleet.
Warnings: TypeAlias = Annotated[list[ModelWarning], msgspec.Meta(max_length=MAX_WARNINGS)]


@dataclass(frozen=True)
class Sleeper:
    """The summary that speaks for one."""

    host: NodeId
    visit: Count
    age_s: Size
    rows: Count
    rows_digest: Count
    is_current: bool = True  # Whether it was taken near enough to the model.


class Findings(Payload):
    """The same on every node, so one that missed the end can be told."""

    privacy: ClassVar = Privacy.TOTAL
    epoch: int  # Its digest.
    validation: Validation | None = None
    inference: Inference | None = None
    warnings: Warnings = msgspec.field(default_factory=list)  # About the devices' rows.
    sleepers: dict[NodeId, Sleeper] = msgspec.field(default_factory=dict)
    roster: Roster = msgspec.field(default_factory=dict)

    def suits(self, layout: Layout) -> bool:
        if self.validation and len(self.validation.moments.means) != len(layout.order):
            return False
        return self.inference is None or self.inference.suits(layout)


@dataclass
class OwnFindings:
    """They never leave the device, and hold only for a model of the same epoch."""

    epoch: int | None = None
    scores: Tallies | None = None
    personal: tuple[str, Vector] | None = None  # What was adapted, and the x that came of it.
    # These are about the rows, so they hold for any ending, with a model or without.
    inspection: Inspection | None = None
    warnings: list[ModelWarning] = field(default_factory=list)
    gathered: list[ModelWarning] = field(default_factory=list)  # From all the devices.
    summed_with: set[frozenset[NodeId]] = field(default_factory=set)  # Under masks.

    def begin(self, epoch: int, scores: Tallies | None) -> None:
        self.epoch, self.scores, self.personal = epoch, scores, None
