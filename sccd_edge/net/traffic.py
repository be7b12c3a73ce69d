"""Counting every message, byte and vector."""

from collections import Counter
from typing import NamedTuple

from sccd_edge.net.messages import Body, Call, Channel, Data, Finish, Frame, Item, Ping

# A frame is counted under the first of these that it carries.
MESSAGE_KINDS = (
    "hello",
    "vector",
    "trigger",
    "ping",
    "finish",
    "survey",
    "view",
    "heartbeat",
    "visit",
)
_CHANNEL_KINDS = {Channel.VECTOR: "vector", Channel.TRIGGER: "trigger"}


class Traffic(NamedTuple):
    messages: int
    bytes: int


def numbers_in(part: Body | Item) -> int:
    """Those in arrays, however few bytes each takes. A model's worth counts as one vector."""
    match part:
        case Frame():
            return sum(map(numbers_in, part.items))
        case Data():
            return part.payload.numbers
        case Finish():
            return part.outcome.numbers
        case Call():
            return part.payload.numbers if part.payload else 0
        case Ping():
            return len(part.padding) // 8
    return 0


class Meter:
    """Traffic in one direction."""

    def __init__(self) -> None:
        self._messages: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()

    def count(self, body: Body, length: int) -> None:
        kind = _kind(body)
        self._messages[kind] += 1
        self._bytes[kind] += length

    def by_kind(self) -> dict[str, Traffic]:
        return {kind: Traffic(self._messages[kind], self._bytes[kind]) for kind in MESSAGE_KINDS}


def _kind(part: Body | Item) -> str:
    if isinstance(part, Frame):
        return min(map(_kind, part.items), key=MESSAGE_KINDS.index, default="heartbeat")
    if isinstance(part, Data):
        return _CHANNEL_KINDS.get(part.channel, "survey")
    name = type(part).__name__.lower()
    return {"pong": "ping", "pace": "ping", "call": "visit"}.get(name, name)
