"""What an epoch finds out about the model, besides its weights."""

from dataclasses import dataclass

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload
from sccd_edge.objective.layout import Layout
from sccd_edge.tasks.inference import Inference
from sccd_edge.tasks.validate import Validation
from sccd_edge.validation.held_out import Tallies


class Findings(Payload):
    """The same on every node, so one that missed the end can be told."""

    epoch: int  # Its digest.
    validation: Validation | None = None
    inference: Inference | None = None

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

    def begin(self, epoch: int, scores: Tallies | None) -> None:
        self.epoch, self.scores, self.personal = epoch, scores, None
