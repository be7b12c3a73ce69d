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
_Settings: TypeAlias = Annotated[str, Meta(max_length=4_000)]  # So that a refusal can name one.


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


class Role(IntEnum):
    MEMBER = 0
    LAGGING = 1  # It is slow, so the others are to fit without it first.
    RECALLING = 2  # They have, so the laggards are to come back.


class Record(_Part, frozen=True):
    """What one node says of its links. The higher `serial` is the newer."""

    node: NodeId
    serial: Count
    unreachable: str
    poor: str = ""  # Links that work, but are best avoided.
    role: Role = Role.MEMBER
    links: str | None = None  # If topology files differ: a line for each, with its cost and peer.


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
    members: str = ""  # Spelt out, if the reader's topology file may differ.


class Ping(_Part, frozen=True, tag=2):
    """Times an exchange. `padding` has the size of a vector. Alone, it needs no open link."""

    nonce: Count
    padding: bytes


class Pace(_Part, frozen=True, tag=7):
    """How long a node has been busy with its rows. With none, how long a neighbour allows it."""

    busy_s: Annotated[float, Meta(ge=0, le=1e12)]
    rows: Count | None = None


Item: TypeAlias = Data | View | Finish | Ping | Pace


class Hello(_Part, frozen=True, tag=0):
    """Opens a link. `token` names this end's session, and `echo` the other's, or 0."""

    token: Count
    echo: Count
    wants_reply: bool
    fingerprints: _Few[Count]
    settings: _Settings = ""
    boot: Count = 0  # It changes only when the agent starts again.
    is_watching: bool = False
    declines: bool = False  # It has too few rows to take part.


class Frame(_Part, frozen=True, tag=1):
    """Items numbered from `first`, and the count received so far. With no items, a heartbeat."""

    token: Count
    echo: Count
    first: Count
    ack: Count
    wants_ack: bool
    items: Annotated[list[Item], Meta(max_length=limits.MAX_ITEMS_PER_FRAME)]
    # Above zero, it is sent again soon unless answered: for that long, losses are expected.
    lossy_ms: Count = 0


class Pong(_Part, frozen=True, tag=3):
    nonce: Count


class Call(_Part, frozen=True, tag=8):
    """From a sleeper to its host, with no link. It is repeated until a call comes back."""

    token: Count
    fingerprints: _Few[Count]
    settings: _Settings
    payload: Packed | None  # None refuses.


Body: TypeAlias = Hello | Frame | Ping | Pong | Call


class Message(Struct, frozen=True):
    run: int  # The run's fingerprint.
    sender: NodeId
    body: Body
