"""Every key of the topology file, one a line. Reading and writing both follow these tables."""

import string
from dataclasses import dataclass

from sccd_edge.limits import MAX_CLASSES, MAX_COEFFICIENTS, MAX_NODES
from sccd_edge.topology.model import (
    ALGORITHMS,
    LOSS_NAMES,
    PENALTY_NAMES,
    AlgorithmSpec,
    NodeSpec,
    ProblemSpec,
    SyntheticSpec,
)
from sccd_edge.topology.values import (
    Boolean,
    Cell,
    Choice,
    Column,
    File,
    Host,
    Integer,
    Key,
    Kind,
    ListOf,
    MapOf,
    Name,
    NodeId,
    Number,
    Place,
    Record,
    WordOr,
)

VERSION = 1
MAX_SYNTHETIC_VALUES = 100_000_000  # On one node.

_PORT = Integer(1, 65_535)
_POSITIVE = Number(above=True)
_YEAR_S = 365 * 86_400
_DEFAULT_PROBLEM = ProblemSpec()
_DEFAULT_ALGORITHM = AlgorithmSpec()
_Z85 = string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#"


def is_key(text: str) -> bool:
    """Whether it spells 32 bytes in Z85, where five characters stand for four bytes."""
    if len(text) != 40 or not set(text) <= set(_Z85):
        return False
    terms = [_Z85.index(letter) * 85 ** (4 - place % 5) for place, letter in enumerate(text)]
    return all(sum(terms[start : start + 5]) < 1 << 32 for start in range(0, 40, 5))


class PublicKey(Kind):
    def read(self, value: object, place: Place) -> str:
        if isinstance(value, str) and is_key(value):
            return value
        raise place.error(
            "expected a key of 40 Z85 characters. Remove it, and run `sccd-edge keygen`."
        )


@dataclass(frozen=True)
class Link:
    """An edge as the file has it, between ids rather than indexes."""

    source: int | str
    target: int | str
    cost: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Document:
    """A file whose values are each valid, before they are checked against one another."""

    version: int = VERSION
    name: str = "unnamed"  # Not the file's name: a renamed copy must describe the same run.
    problem: ProblemSpec = _DEFAULT_PROBLEM
    algorithm: AlgorithmSpec = _DEFAULT_ALGORITHM
    nodes: tuple[NodeSpec, ...]
    edges: tuple[Link, ...] = ()


NODE = Record(
    NodeSpec,
    (
        Key("id", NodeId(), required=True),
        Key("host", Host(), required=True),
        Key("port", _PORT, required=True),
        Key("metrics_port", _PORT),
        Key("data", File()),
        Key("public_key", PublicKey()),
    ),
    allows_others=True,
)

EDGE = Record(
    Link,
    (
        Key("source", NodeId(), required=True),
        Key("target", NodeId(), required=True),
        Key("cost", _POSITIVE),
    ),
    allows_others=True,
)

SYNTHETIC = Record(
    SyntheticSpec,
    (
        Key("workload", Choice(("l2", "l1")), explicit=True),
        Key("seed", Integer(0), explicit=True),
        Key("rows", Integer(1), explicit=True),
        Key("columns", Integer(1, MAX_COEFFICIENTS - 1), explicit=True),
    ),
)

PROBLEM = Record(
    ProblemSpec,
    (
        Key("loss", Choice(LOSS_NAMES), explicit=True),
        Key("penalty", Choice(PENALTY_NAMES), explicit=True),
        Key("lambda", Number(), explicit=True, stored_as="weight"),
        Key("l1_ratio", Number(most=1)),
        Key("box", _POSITIVE),
        Key("intercept", Boolean()),
        Key("huber_delta", _POSITIVE),
        Key("standardize", Boolean()),
        Key("class_weight", WordOr(Choice(("balanced",)), MapOf(_POSITIVE, MAX_CLASSES))),
        Key("categorical", MapOf(ListOf(Cell(), MAX_COEFFICIENTS - 1), MAX_COEFFICIENTS - 1)),
        Key("label", Column()),
        Key("features", ListOf(Column(), MAX_COEFFICIENTS - 1)),
        Key("positive", ListOf(Cell(), MAX_CLASSES)),
        Key("missing", ListOf(Cell(), MAX_CLASSES, may_be_empty=True)),
        Key("encoding", Name()),
        Key("delimiter", Choice((",", ";", "\t", " ", "|"))),
        Key("decimal", Choice((".", ","))),
        Key("header", Boolean()),
        Key("data", File()),
        Key("split", Choice(("contiguous", "shuffle"))),
        Key("synthetic", SYNTHETIC),
    ),
)

ALGORITHM = Record(
    AlgorithmSpec,
    (
        Key("name", Choice(ALGORITHMS)),
        Key("c", _POSITIVE),
        Key("D", _POSITIVE),
        Key("stepsize", Integer(1)),
        Key("seed", Integer(0)),
        Key("cost_ratio", Number()),
        Key("num", Number(least=1)),
        Key("tolerance", Number(least=1e-15, most=1)),
        Key("max_rounds", Integer(1)),
        Key("round_interval_s", Number(most=_YEAR_S)),
        Key("peer_timeout_s", Number(most=_YEAR_S, above=True)),
        Key("start_timeout_s", Number(most=_YEAR_S, above=True)),
        Key("rejoin_timeout_s", Number(most=_YEAR_S)),
    ),
)

DOCUMENT = Record(
    Document,
    (
        Key("version", Integer(1, VERSION), explicit=True),
        Key("name", Name(), explicit=True),
        Key("problem", PROBLEM),
        Key("algorithm", ALGORITHM),
        Key("nodes", ListOf(NODE, MAX_NODES), required=True),
        Key("edges", ListOf(EDGE, MAX_NODES**2 // 2, may_be_empty=True), explicit=True),
    ),
    allows_others=True,
)
