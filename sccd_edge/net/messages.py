"""Everything that crosses a link. On the wire each is an array: its tag, then its fields."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Annotated, TypeAlias, TypeVar

from msgspec import Meta, Struct

from sccd_edge import limits
from sccd_edge.topology.model import NodeId

PROTOCOL_VERSION = 2

_Entry = TypeVar("_Entry")
Count: TypeAlias = Annotated[int, Meta(ge=0, lt=1 << 62)]
_Few: TypeAlias = Annotated[list[_Entry], Meta(max_length=limits.MAX_ARRAYS)]


def join_ids(nodes: Iterable[NodeId]) -> str:
    """Ids travel as lines of one text, which cannot swell in memory as a list can."""
    return "\n".join(sorted(nodes))


def split_ids(text: str) -> list[NodeId]:
    return text.split("\n", limits.MAX_NODES) if text else []


class _Part(Struct, array_like=True, frozen=True, forbid_unknown_fields=True):
    pass


class Packed(_Part, frozen=True):
    """A payload. Each array is the size of its numbers, in one byte, and then the numbers."""

    fields: Annotated[bytes, Meta(max_length=limits.MAX_FIELD_BYTES)]
    arrays: _Few[Annotated[bytes, Meta(min_length=1)]]

    @property
    def numbers(self) -> int:
        return sum((len(array) - 1) // (array[0] or 1) for array in self.arrays)


class Channel(IntEnum):
    """A link's payloads wait in one queue for each."""

    VECTOR = 0
    TRIGGER = 1
    REDUCE = 2
    BROADCAST = 3


class Data(_Part, frozen=True, tag=4):
    channel: Channel
    payload: Packed


class Record(_Part, frozen=True):
    """The neighbours that one node cannot reach. The higher `serial` is the newer."""

    node: NodeId
    serial: Count
    unreachable: str


Records: TypeAlias = Annotated[list[Record], Meta(max_length=limits.MAX_NODES)]


class View(_Part, frozen=True, tag=5):
    """News of the network. The items that follow belong to the epoch that `digest` names."""

    digest: Count
    records: bytes  # `Records`, which take so much memory that only a neighbour's are decoded.


class Finish(_Part, frozen=True, tag=6):
    """The run is over for all but the `missing`, though they may not all have seen it end."""

    digest: Count
    missing: str
    outcome: Packed


class Ping(_Part, frozen=True, tag=2):
    """Times an exchange. `padding` has the size of a vector. Alone, it needs no open link."""

    nonce: Count
    padding: bytes


Item: TypeAlias = Data | View | Finish | Ping


class Hello(_Part, frozen=True, tag=0):
    """Opens a link. `token` names this end's session, and `echo` the other's, or 0."""

    token: Count
    echo: Count
    wants_reply: bool
    fingerprints: _Few[Count]


class Frame(_Part, frozen=True, tag=1):
    """Items numbered from `first`, and the count received so far. With no items, a heartbeat."""

    token: Count
    echo: Count
    first: Count
    ack: Count
    wants_ack: bool
    items: Annotated[list[Item], Meta(max_length=limits.MAX_ITEMS_PER_FRAME)]


class Pong(_Part, frozen=True, tag=3):
    nonce: Count


Body: TypeAlias = Hello | Frame | Ping | Pong


class Message(Struct, frozen=True):
    run: int  # The run's fingerprint.
    sender: NodeId
    body: Body
