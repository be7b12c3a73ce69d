"""A node's links taken together: which are watched, which are down, and who has been told."""

import logging
import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sccd_edge import limits
from sccd_edge.net.costs import Costs
from sccd_edge.net.fingerprint import Fingerprint
from sccd_edge.net.link import Link
from sccd_edge.net.membership import Membership
from sccd_edge.net.messages import Finish, Frame, Hello, Item, Record, View
from sccd_edge.net.rate_limit import RateLimit
from sccd_edge.net.traffic import Journal
from sccd_edge.topology.model import Topology

_NEWS_INTERVAL = 1 / 100  # Of `peer_timeout_s`. News that comes closer together is sent as one.
_MENTION_WAIT_S = 0.5


@dataclass
class Neighbour:
    link: Link
    known: dict[int, Record] = field(default_factory=dict)
    digest_sent: int = 0
    digest_heard: int = 0
    mismatch: str | None = None
    finish_heard: int | None = None  # The digest of the view that it ended.
    sent_finish: bool = False
    vectors_received: float = 0.0
    frames: RateLimit = field(default_factory=lambda: RateLimit(limits.MAX_FRAMES_PER_S))
    greetings: RateLimit = field(default_factory=lambda: RateLimit(limits.MAX_GREETINGS_PER_S))

    @property
    def state(self) -> str:
        if self.link.is_open:
            return "up"
        return "refused" if self.mismatch else "down" if self.link.is_down else "connecting"

    def forget(self) -> None:
        self.known, self.digest_sent, self.digest_heard = {}, 0, 0
        self.finish_heard, self.sent_finish = None, False


class Neighbourhood:
    def __init__(
        self,
        topology: Topology,
        me: int,
        membership: Membership,
        fingerprint: Fingerprint,
        costs: Costs,
        journal: Journal,
        rng: random.Random,
    ) -> None:
        self._topology = topology
        self._all = topology.neighbours[me]
        self._timeout_s = topology.algorithm.peer_timeout_s
        self._membership = membership
        self._fingerprint = fingerprint
        self._costs = costs
        self._journal = journal
        self._rng = rng
        self.contacted: dict[int, Neighbour] = {}  # A spare link costs nothing until it is used.
        self.starting_until = math.inf
        self.stays_after_finish = False
        self._needed: set[int] = set()
        self._news_sent_at = -math.inf
        self._finish: Finish | None = None
        self._finish_for: set[int] = set()
        self.wake_at = math.inf

    def __getitem__(self, peer: int) -> Neighbour:
        if peer not in self.contacted:
            timings = self._costs.exchanges[peer]
            link = Link(self._timeout_s, self._fingerprint.parts, self._rng, timings)
            self.contacted[peer] = Neighbour(link)
        return self.contacted[peer]

    def describe(self, peer: int) -> str:
        node = self._topology.nodes[peer]
        return f"node {node.name} at {node.address}"

    def use(self, peers: Iterable[int]) -> None:
        self._needed = set(peers)
        for peer in self._needed:
            self[peer]

    def send(self, peer: int, item: Item) -> None:
        neighbour = self[peer]
        self._tell_news(neighbour)
        neighbour.link.send(item)

    def on_hello(self, peer: int, hello: Hello, now: float) -> None:
        neighbour = self[peer]
        is_newcomer = self._is_idle and not neighbour.link.is_open
        if neighbour.link.on_hello(hello, now) or (is_newcomer and neighbour.link.is_open):
            self._journal.info(f"{self.describe(peer)} has reconnected")
            neighbour.forget()
            self._membership.announce()
        self._note_if_back(peer)

    def on_frame(self, peer: int, frame: Frame, now: float) -> Iterator[Item]:
        """The new items, less any that belong to a view that has been replaced."""
        neighbour = self[peer]
        is_newcomer = self._is_idle and not neighbour.link.is_open
        items = neighbour.link.on_frame(frame, now)
        if is_newcomer:
            self._membership.announce()
        self._note_if_back(peer)
        for item in items:
            if isinstance(item, View):
                self._membership.merge(item, neighbour.known)
                neighbour.digest_heard = item.digest
            elif isinstance(item, Finish):
                neighbour.finish_heard = item.digest
                yield item
            elif neighbour.digest_heard == self._membership.digest:
                yield item

    def on_mismatch(self, peer: int, hello: Hello) -> str:
        """A neighbour is on another run. Returns what differs."""
        neighbour = self[peer]
        difference = f"it differs in {self._fingerprint.differences(hello.fingerprints)}"
        if not neighbour.link.is_open:
            neighbour.mismatch = difference
            self.drop(peer)
            neighbour.link.answer_mismatch(hello)
        return difference

    def refusals(self) -> list[str]:
        """Why this node was refused, if it was, and no neighbour has ever accepted it."""
        if any(neighbour.link.heard_at > -math.inf for neighbour in self.contacted.values()):
            return []
        refusing = ((peer, n.mismatch) for peer, n in self.contacted.items() if n.mismatch)
        return [f"{self.describe(peer)}: {mismatch}" for peer, mismatch in refusing]

    def drop(self, peer: int) -> None:
        """Count the link as down until a new handshake succeeds."""
        neighbour = self[peer]
        if not neighbour.link.is_down:
            neighbour.link.renew()
            neighbour.link.is_down = True
            neighbour.forget()
            self._membership.unreachable.add(peer)
            self._membership.announce()

    def discard_unsent(self) -> None:
        """The view has changed, so whatever still awaits a handshake is out of date."""
        for neighbour in self.contacted.values():
            if not neighbour.link.is_open:
                neighbour.link.discard_unsent()
                neighbour.forget()

    def spread(self, finish: Finish, contributors: set[int]) -> None:
        self._finish, self._finish_for = finish, contributors

    def wake(self) -> None:
        self._finish = None
        for neighbour in self.contacted.values():
            neighbour.sent_finish = False

    @property
    def _is_idle(self) -> bool:
        return self._finish is not None and self.stays_after_finish

    @property
    def all_have_finish(self) -> bool:
        return not any(self._awaits_finish(peer) for peer in self.contacted)

    def silent(self, now: float) -> list[int]:
        wanted = ((p, n.link) for p, n in self.contacted.items() if n.link.wanted_since is not None)
        return [p for p, link in wanted if now > _quiet_since(link) + self._timeout_s / 2]

    def expire(self, now: float) -> None:
        for peer, neighbour in self.contacted.items():
            link = neighbour.link
            if now >= self._deadline(link) or link.is_overfull:
                silence_s = now - _quiet_since(link)
                self._journal.warn(f"{self.describe(peer)} has been silent for {silence_s:.0f} s")
                self.drop(peer)

    def transmit(self, now: float) -> Iterator[tuple[int, Hello | Frame]]:
        """Every message that is due. Afterwards `wake_at` is when to call again."""
        # After one failure, all links are checked at once rather than one timeout after another.
        watches_all = self._membership.has_faults and self._finish is None
        if watches_all and len(self.contacted) < len(self._all):
            for peer in self._all:
                self[peer]
        news_at = self._news_sent_at + _NEWS_INTERVAL * self._timeout_s
        self.wake_at = math.inf
        for peer, neighbour in self.contacted.items():
            link = neighbour.link
            if self._finish is not None:
                wanted = self._awaits_finish(peer)
                if wanted and link.is_open and not neighbour.sent_finish:
                    neighbour.sent_finish = True
                    link.send(self._finish)
                wanted |= self.stays_after_finish and link.is_down
            else:
                if link.is_open and neighbour.digest_sent != self._membership.digest:
                    if now >= news_at:
                        self._news_sent_at = now
                        self._tell_news(neighbour)
                    else:
                        self.wake_at = min(self.wake_at, news_at)
                wanted = watches_all or peer in self._needed or not link.is_drained
            if not wanted:
                link.wanted_since = None
            elif link.wanted_since is None:
                link.wanted_since = now
            while body := link.transmit(now, hurry=self._finish is not None):
                yield peer, body
                if not link.is_open and wanted and now >= _quiet_since(link) + _MENTION_WAIT_S:
                    text = f"waiting for {self.describe(peer)}"
                    self._journal.remind(f"waiting {peer}", text, now, logging.INFO)
            self.wake_at = min(self.wake_at, link.due_at(), self._deadline(link))

    def _awaits_finish(self, peer: int) -> bool:
        neighbour = self.contacted[peer]
        if self._finish is None or peer not in self._finish_for or neighbour.link.is_down:
            return False
        heard = neighbour.finish_heard
        if heard == self._finish.digest or (heard is not None and not self.stays_after_finish):
            return False
        return not (neighbour.sent_finish and neighbour.link.is_drained)

    def _deadline(self, link: Link) -> float:
        is_leaving = self._finish is not None and not self.stays_after_finish
        if link.wanted_since is None or link.is_down or is_leaving:
            return math.inf
        deadline = _quiet_since(link) + self._timeout_s
        may_yet_start = link.heard_at == -math.inf and not self._membership.has_faults
        return max(deadline, self.starting_until) if may_yet_start else deadline

    def _note_if_back(self, peer: int) -> None:
        neighbour = self.contacted[peer]
        if neighbour.link.is_open and neighbour.link.is_down:
            self._journal.info(f"{self.describe(peer)} is back")
            neighbour.link.is_down, neighbour.mismatch = False, None
            self._membership.unreachable.discard(peer)
            self._membership.announce()

    def _tell_news(self, neighbour: Neighbour) -> None:
        if neighbour.digest_sent != self._membership.digest:
            neighbour.digest_sent = self._membership.digest
            neighbour.link.send(self._membership.news(neighbour.known))


def _quiet_since(link: Link) -> float:
    return link.heard_at if link.wanted_since is None else max(link.heard_at, link.wanted_since)
