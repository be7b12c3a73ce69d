"""What a node keeps about one neighbour: the link, and what each end has told the other."""

import math
from dataclasses import dataclass, field

from sccd_edge import limits
from sccd_edge.net.health import Health
from sccd_edge.net.link import Link
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Record
from sccd_edge.net.rate_limit import RateLimit
from sccd_edge.topology.model import NodeId


@dataclass
class Neighbour:
    link: Link
    known: dict[NodeId, Record] = field(default_factory=dict)
    boot: int | None = None
    was_open: bool = False  # Since that boot.
    health: Health = field(default_factory=Health)
    answered_refusal_at: float = -math.inf
    digest_sent: int = 0
    digest_heard: int = 0
    mismatch: str | None = None  # Why the two cannot work together.
    finish_heard: int | None = None  # The digest of the epoch that it ended.
    sent_finish: bool = False
    vectors_received: float = 0.0
    frames: RateLimit = field(default_factory=lambda: RateLimit(limits.MAX_FRAMES_PER_S))
    greetings: RateLimit = field(default_factory=lambda: RateLimit(limits.MAX_GREETINGS_PER_S))

    @property
    def state(self) -> str:
        if self.link.is_open:
            return "up"
        return "refused" if self.mismatch else "down" if self.link.is_down else "connecting"

    def tell_news(self, membership: Membership) -> None:
        if self.digest_sent != membership.digest:
            self.digest_sent = membership.digest
            self.link.send(membership.news(self.known))

    def forget(self) -> None:
        self.known, self.digest_sent, self.digest_heard = {}, 0, 0
        self.finish_heard, self.sent_finish = None, False
