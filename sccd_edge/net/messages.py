"""Everything that crosses a link. The field order here is the order on the wire."""

from dataclasses import dataclass
from typing import TypeAlias

from sccd_edge.collective.payload import Change, Estimate, Fields, Report, Trigger, Verdict

PROTOCOL_VERSION = 1


@dataclass(frozen=True, slots=True)
class Record:
    """The neighbours that one node cannot reach. The higher `serial` is the newer."""

    node: int
    serial: int
    unreachable: list[int]


@dataclass(frozen=True, slots=True)
class View:
    """News of the network. The items that follow belong to the view that `digest` names."""

    digest: int
    records: list[Record]


@dataclass(frozen=True, slots=True)
class Finish:
    """The run is over for `contributors`. `model` is empty if each keeps its own."""

    digest: int
    status: str
    note: str
    contributors: bytes  # A bit a node.
    model: bytes
    summary: Fields  # What the model means, for a node that has only just restarted.


@dataclass(frozen=True, slots=True)
class Ping:
    """Times an exchange. `padding` has the size of a vector. Alone, it needs no open link."""

    nonce: int
    padding: bytes


Item: TypeAlias = Estimate | Change | Trigger | Report | Verdict | View | Finish | Ping


@dataclass(frozen=True, slots=True)
class Hello:
    """Opens a link. `token` names this end's session, and `echo` the other's, or 0."""

    token: int
    echo: int
    wants_reply: bool
    fingerprints: list[int]


@dataclass(frozen=True, slots=True)
class Frame:
    """Items numbered from `first`, and the count received so far. With no items, a heartbeat."""

    token: int
    echo: int
    first: int
    ack: int
    wants_ack: bool
    items: list[Item]


@dataclass(frozen=True, slots=True)
class Pong:
    nonce: int


Body: TypeAlias = Hello | Frame | Ping | Pong


@dataclass(frozen=True, slots=True)
class Message:
    run: int  # The run's fingerprint.
    sender: str
    body: Body
