"""One link's whole life: the handshake, ordered delivery over a lossy path, and liveness.

Each end names its session with a random token. Frames carry both tokens, so anything from an
earlier boot of either device is recognised. Items are numbered, and repeated until acknowledged.
On a healthy link the acknowledgements ride on the replies, and nothing else is sent.
"""

import math
import random
from collections import deque
from dataclasses import dataclass

from sccd_edge import limits
from sccd_edge.errors import PeerError
from sccd_edge.net import tuning
from sccd_edge.net.costs import Timings
from sccd_edge.net.messages import Frame, Hello, Item, Ping
from sccd_edge.net.traffic import numbers_in


@dataclass
class Weather:
    """Shared by a node's links: where one loses messages, the others will."""

    lossy_until: float = -math.inf
    can_lose: bool = True

    def expect_losses(self, until: float) -> None:
        if self.can_lose:
            self.lossy_until = max(self.lossy_until, until)


class Link:
    def __init__(
        self, timeout_s: float, weather: Weather, rng: random.Random, timings: Timings
    ) -> None:
        self._timeout_s = timeout_s
        self._weather = weather
        self._rng = rng
        self.timings = timings
        self.heard_at = -math.inf
        self.wanted_since = math.inf  # Since when its silence matters.
        self.is_down = False
        self.renew()

    def renew(self) -> None:
        """Begin a new session. The other end will notice, and begin afresh too."""
        self._token = self._rng.randrange(1, 1 << 32)
        self._retired: deque[int] = deque(maxlen=8)
        self._restart(peer_token=0)

    def _restart(self, peer_token: int) -> None:
        self._peer_token = peer_token
        self.is_open = False
        self._queue: list[Item] = []  # Not yet acknowledged; the first `_in_flight` were sent.
        self._in_flight = self._acknowledged = self._received = self._vectors_sent = 0
        self._retries = 0
        self.owes_hello = False
        self._asked_at = -math.inf
        self._is_polled = False  # Whether the other end repeats until it gets the next frame.
        self._ack_at = self._resend_at = math.inf
        self._to_time = 0  # The number of the item that is to be timed next.
        self._timed: tuple[int, float] | None = None

    @property
    def quiet_since(self) -> float:
        return max(self.heard_at, self.wanted_since)

    def is_drained(self) -> bool:
        return not self._queue

    @property
    def is_overfull(self) -> bool:
        return len(self._queue) > limits.MAX_QUEUED_ITEMS

    def send(self, item: Item, is_vector: bool = False) -> None:
        self._queue.append(item)
        self._vectors_sent += is_vector
        if isinstance(item, Ping) or (is_vector and self._vectors_sent % tuning.TIMED_EVERY == 1):
            self._to_time = self._acknowledged + len(self._queue)

    def discard_unsent(self) -> None:
        del self._queue[self._in_flight :]

    def on_hello(self, hello: Hello, now: float) -> bool:
        """Returns whether the other end has begun a new session, losing what was under way."""
        if hello.token in self._retired or not hello.token:
            raise PeerError("earlier_boot", "a hello from an earlier boot")
        restarted = self._peer_token not in (0, hello.token)
        if restarted:
            self._retired.append(self._peer_token)
            self._restart(hello.token)
        self._peer_token = hello.token
        self.owes_hello |= hello.wants_reply
        if hello.echo == self._token:
            self.is_open, self.heard_at = True, now
        return restarted

    def on_frame(self, frame: Frame, now: float) -> list[Item]:
        """Returns the items that are new, in order."""
        if (frame.token, frame.echo) != (self._peer_token, self._token):
            if not self.is_open and now >= self._asked_at + tuning.RETRY * self._timeout_s:
                self.owes_hello = True
            raise PeerError("earlier_boot", "a message from or to an earlier boot")
        if frame.ack > self._acknowledged + self._in_flight:
            raise PeerError("malformed", "it acknowledges what was never sent")
        self.is_open, self.heard_at = True, now
        self._on_ack(frame.ack, now)
        if frame.wants_ack:
            self._ack_at = now
        elif frame.items:
            delay = tuning.QUICK_ACK if frame.lossy_ms else tuning.ACK_DELAY
            self._ack_at = min(self._ack_at, now + delay * self._timeout_s)
        if frame.first > self._received:
            return []
        fresh = frame.items[self._received - frame.first :]
        self._received += len(fresh)
        if frame.lossy_ms:
            self._is_polled = True
            self._weather.expect_losses(now + min(frame.lossy_ms / 2000, self._timeout_s))
            if self._in_flight and not fresh:
                self._resend_at = now  # The reply was lost.
        return fresh

    def _on_ack(self, ack: int, now: float) -> None:
        newly = ack - self._acknowledged
        if newly <= 0:
            return
        del self._queue[:newly]
        self._acknowledged, self._in_flight, self._retries = ack, self._in_flight - newly, 0
        if not self._in_flight:
            self._resend_at = math.inf
        if self._timed and ack >= self._timed[0]:
            self.timings.add(now - self._timed[1])
            self._timed = None

    def due_at(self) -> float:
        """When `transmit` next has something to send."""
        if self.owes_hello or (self.is_open and self._has_unsent):
            return -math.inf
        due = min(self._ack_at, self._resend_at)
        if self.wanted_since == math.inf:
            return due
        is_gone = self.is_down or self._asked_at > self.quiet_since + self._timeout_s
        gap_s = (tuning.HEARTBEAT if is_gone else tuning.RETRY) * self._timeout_s
        retry_at = self._asked_at + gap_s
        quiet_at = self.heard_at + tuning.HEARTBEAT * self._timeout_s if self.is_open else -math.inf
        return min(due, max(retry_at, quiet_at))

    @property
    def _has_unsent(self) -> bool:
        return self._in_flight < min(len(self._queue), limits.MAX_ITEMS_PER_FRAME)

    def transmit(self, now: float, hurry: bool = False) -> Hello | Frame | None:
        """The next message that is due. `hurry` asks for items to be acknowledged at once."""
        if now < self.due_at():
            return None
        if self.owes_hello or not self.is_open:
            if self._peer_token and not (self.owes_hello or self.is_down):
                # The other end is there, yet did not answer.
                self._weather.expect_losses(now + self._timeout_s)
            self.owes_hello, self._asked_at = False, now
            return Hello(self._token, self._peer_token, not self.is_open, [])

        if now >= self._resend_at:
            self._retries += 1
            self._weather.expect_losses(now + self._timeout_s)
            self._timed = None  # The acknowledgement could be for either copy.
            start = 0
        else:
            start = self._in_flight
        end = min(len(self._queue), limits.MAX_ITEMS_PER_FRAME)
        items = self._queue[start:end]
        # A reply needs no acknowledgement of its own: if it is lost, its question comes again.
        lossy_s = max(self._weather.lossy_until - now, 0.0) if items and not self._is_polled else 0
        lossy_ms = int(1000 * lossy_s)
        self._is_polled = False
        if items:
            wants_ack = self._start_timing(end, now) or hurry
            self._resend_at = now + self._patience_s(self._queue[:end], lossy_ms > 0)
        else:
            wants_ack = self._ack_at > now
        if wants_ack:
            self._asked_at = now
        self._in_flight, self._ack_at = end, math.inf
        first = self._acknowledged + start
        return Frame(
            self._token, self._peer_token, first, self._received, wants_ack, items, lossy_ms
        )

    def last_copies(self, body: Hello | Frame, now: float) -> int:
        """A node that leaves cannot repeat its last acknowledgement, and the other end waits."""
        is_ack = isinstance(body, Frame) and not (body.items or body.wants_ack)
        return tuning.LAST_ACKS if is_ack and now < self._weather.lossy_until else 1

    def _start_timing(self, end: int, now: float) -> bool:
        is_due = not self._retries and self._in_flight < self._to_time - self._acknowledged <= end
        if is_due:
            self._timed = self._acknowledged + end, now
        return is_due

    def _patience_s(self, items: list[Item], repeats: bool) -> float:
        patience_s = tuning.HEARTBEAT * self._timeout_s
        if repeats:
            quick_s = max(3 * (self.timings.typical_s or 0.0), tuning.QUICK_RETRY * self._timeout_s)
            patience_s = min(quick_s * 1.5 ** min(self._retries, 20), patience_s)
        return patience_s + 8 * sum(map(numbers_in, items)) / tuning.SLOWEST_BYTES_PER_S
