"""Counting every message, byte and vector, and every message that was turned away."""

import logging
import math
from collections import Counter

from sccd_edge.collective.payload import Change, Estimate, Report, Trigger, Verdict
from sccd_edge.net.messages import Body, Finish, Frame, Hello, Item, Ping, View
from sccd_edge.node.snapshot import MESSAGE_KINDS, Notice, Traffic

# A frame is counted under the first of these that it carries.
_ITEM_KINDS = {
    Change: "vector",
    Estimate: "vector",
    Trigger: "trigger",
    Ping: "ping",
    Finish: "finish",
    Report: "survey",
    Verdict: "survey",
    View: "view",
}
_REPEAT_NOTICE_S = 10.0
_MAX_NOTICES = 256


def payload_bytes(item: Item) -> int:
    """The bytes that hold numbers of the model's kind."""
    match item:
        case Change() | Estimate():
            return len(item.values)
        case Report() | Verdict():
            return sum(len(value) for value in item.fields.values() if isinstance(value, bytes))
        case Finish():
            return len(item.model)
        case Ping():
            return len(item.padding)
    return 0


def vectors_in(body: Body, size: int) -> float:
    items = body.items if isinstance(body, Frame) else [body] if isinstance(body, Ping) else []
    return sum(1 if isinstance(i, Change) else payload_bytes(i) / (8 * size) for i in items)


class Meter:
    """Traffic in one direction."""

    def __init__(self) -> None:
        self._messages: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()

    def count(self, body: Body, length: int) -> None:
        if isinstance(body, Frame):
            carried = {type(item) for item in body.items}
            kind = next((_ITEM_KINDS[key] for key in _ITEM_KINDS if key in carried), "heartbeat")
        else:
            kind = "hello" if isinstance(body, Hello) else "ping"
        self._messages[kind] += 1
        self._bytes[kind] += length

    def by_kind(self) -> dict[str, Traffic]:
        return {kind: Traffic(self._messages[kind], self._bytes[kind]) for kind in MESSAGE_KINDS}


class Journal:
    """Lines for the log. A topic that keeps coming up is mentioned only now and then."""

    def __init__(self) -> None:
        self._notices: list[Notice] = []
        self._mentioned_at: dict[str, float] = {}

    def info(self, text: str) -> None:
        self._add(logging.INFO, text)

    def warn(self, text: str) -> None:
        self._add(logging.WARNING, text)

    def remind(self, topic: str, text: str, now: float, level: int = logging.WARNING) -> None:
        """`topic` must come from a bounded set, never from a message's contents."""
        if now >= self._mentioned_at.get(topic, -math.inf) + _REPEAT_NOTICE_S:
            self._mentioned_at[topic] = now
            self._add(level, text)

    def take(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def _add(self, level: int, text: str) -> None:
        if len(self._notices) < _MAX_NOTICES:
            self._notices.append(Notice(level, text))
