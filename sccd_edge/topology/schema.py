"""Every key of the topology file, one a line. Reading and writing both follow these tables."""

import string
from dataclasses import dataclass

from sccd_edge.limits import MAX_CLASSES, MAX_COEFFICIENTS, MAX_EDGES, MAX_FOLDS, MAX_NODES
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import (
    AUTO,
    CURVE_NAMES,
    LOSS_NAMES,
    PENALTY_NAMES,
    PERSONAL_NAMES,
    AlgorithmSpec,
    NodeSpec,
    PivotSpec,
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
    Id,
    Integer,
    Key,
    Kind,
    ListOf,
    MapOf,
    Name,
    Number,
    Place,
    Range,
    Record,
    SetOf,
    WordOr,
)

VERSION = 1
MAX_SYNTHETIC_VALUES = 100_000_000  # On one node.

_PORT = Integer(1, 65_535)
_POSITIVE = Number(above=True)
_AUTO = Choice((AUTO,))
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
class EdgeEntry:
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
    edges: tuple[EdgeEntry, ...] = ()


NODE = Record(
    NodeSpec,
    (
        Key("id", Id(), "The device's name in --node and in results.", required=True),
        Key("host", Host(), "The name or address at which neighbours reach it.", required=True),
        Key("port", _PORT, "Its ZeroMQ port.", required=True),
        Key("metrics_port", _PORT, "Where it serves /metrics."),
        Key("data", File(), "Its own data file, relative to this file."),
        Key("public_key", PublicKey(), "Written by `sccd-edge keygen`."),
        Key("sleepy", Boolean(), "It is mostly off, runs with --once, and relays for nobody."),
    ),
    allows_others=True,
)

EDGE = Record(
    EdgeEntry,
    (
        Key("source", Id(), "One end's node id.", required=True),
        Key("target", Id(), "The other end's node id.", required=True),
        Key("cost", _POSITIVE, "The link's relative price."),
    ),
    allows_others=True,
)

SYNTHETIC = Record(
    SyntheticSpec,
    (
        Key("workload", Choice(("l2", "l1")), "Which of the paper's two.", explicit=True),
        Key("seed", Integer(0), "Seeds the rows.", explicit=True),
        Key("rows", Integer(1), "Rows on each node.", explicit=True),
        Key("columns", Integer(1, MAX_COEFFICIENTS - 1), "Features.", explicit=True),
    ),
)

PIVOT = Record(
    PivotSpec,
    (
        Key("time", Column(), "The column that says when.", required=True),
        Key("name", Column(), "The column that says what was read.", required=True),
        Key("value", Column(), "The column that holds the reading.", required=True),
        Key("every_s", Number(1e-6, _YEAR_S), "The seconds that one row covers.", explicit=True),
    ),
)

PROBLEM = Record(
    ProblemSpec,
    (
        Key("loss", Choice(LOSS_NAMES), "Summed over all rows.", explicit=True),
        Key("penalty", Choice(PENALTY_NAMES), "Applied to the weights.", explicit=True),
        Key(
            "lambda",
            WordOr(_AUTO, Number()),
            'The penalty\'s weight a node, or "auto" for the folds to choose it.',
            explicit=True,
            stored_as="weight",
        ),
        Key("folds", Integer(2, MAX_FOLDS), "Score on held-out rows, in this many blocks a node."),
        Key(
            "expand",
            WordOr(_AUTO, SetOf(Choice(CURVE_NAMES), len(CURVE_NAMES), may_be_empty=True)),
            'Curved features to add, or "auto" for the folds to choose them.',
        ),
        Key("personal", Choice(PERSONAL_NAMES), "What each device may adapt to its own rows."),
        Key("min_rows", Integer(0), "A device with fewer usable rows takes no part."),
        Key("l1_ratio", Number(most=1), "The l1 share of elastic-net."),
        Key("box", _POSITIVE, "Keeps every weight within plus or minus this."),
        Key("intercept", Boolean(), "Whether to fit an intercept, which is never penalised."),
        Key("huber_delta", _POSITIVE, "The error at which huber turns from squared to linear."),
        Key("standardize", Boolean(), "Scale features by network-wide means and deviations."),
        Key(
            "class_weight",
            WordOr(Choice(("balanced",)), MapOf(_POSITIVE, MAX_CLASSES)),
            '"balanced", or a weight for each label.',
        ),
        Key(
            "categorical",
            MapOf(WordOr(_AUTO, ListOf(Cell(), MAX_COEFFICIENTS - 1)), MAX_COEFFICIENTS - 1),
            'Columns of categories, each with its levels, or "auto" for the devices to find them.',
        ),
        Key(
            "label", Column(), "The column to predict, by name or number from 1. Default: the last."
        ),
        Key(
            "features",
            ListOf(Column(), MAX_COEFFICIENTS - 1),
            "The columns to use. Default: all others.",
        ),
        Key("positive", ListOf(Cell(), MAX_CLASSES), "The labels that count as class 1."),
        Key(
            "missing", ListOf(Cell(), MAX_CLASSES, may_be_empty=True), "More spellings of missing."
        ),
        Key(
            "aliases",
            MapOf(ListOf(Name(), MAX_NODES), MAX_COEFFICIENTS),
            "Columns, each with its other spellings.",
        ),
        Key(
            "valid",
            MapOf(Range(), MAX_COEFFICIENTS),
            "Columns, each with its least and most. A value outside counts as missing.",
        ),
        Key("pivot", PIVOT, "For files with one reading a line."),
        Key("table", Name(), "The table or view of an SQLite file that has several."),
        Key("encoding", Name(), "The data files' encoding, such as cp1252. Default: detected."),
        Key("delimiter", Choice((",", ";", "\t", " ", "|")), "Between columns. Default: detected."),
        Key("decimal", Choice((".", ",")), "The decimal mark. Default: detected."),
        Key("header", Boolean(), "Whether files name their columns. Default: detected."),
        Key("data", File(), "One file to split among the nodes, relative to this file."),
        Key("split", Choice(("contiguous", "shuffle")), "How that file is dealt out."),
        Key("synthetic", SYNTHETIC, "A seeded workload, in place of files."),
    ),
)

ALGORITHM = Record(
    AlgorithmSpec,
    (
        Key("name", Choice(tuple(SOLVERS)), "Which algorithm runs."),
        Key("c", _POSITIVE, "The paper's link penalty."),
        Key("D", _POSITIVE, "Scales the paper's step."),
        Key("stepsize", Integer(1), "The step of the search for Num."),
        Key("seed", Integer(0), "Seeds the sampling, not the data."),
        Key("cost_ratio", Number(), "C_cmm / C_cmp. Default: measured."),
        Key("num", Number(least=1), "A fixed Num, in place of the search."),
        Key("tolerance", Number(least=1e-15, most=1), "How closely to converge."),
        Key("max_rounds", Integer(1), "Stop unconverged after this many."),
        Key("round_interval_s", Number(most=_YEAR_S), "Least time between a node's rounds."),
        Key("peer_timeout_s", Number(most=_YEAR_S, above=True), "How long a peer may be silent."),
        Key(
            "start_timeout_s",
            Number(most=_YEAR_S, above=True),
            "How long to wait for a neighbour never seen.",
        ),
        Key("rejoin_timeout_s", Number(most=_YEAR_S), "How long to stay up for a lost device."),
        Key("summary_max_age_s", _POSITIVE, "A sleeper's summary leaves the model at this age."),
        Key("masked", Boolean(), "Devices reveal only masked sums."),
    ),
)

DOCUMENT = Record(
    Document,
    (
        Key("version", Integer(1, VERSION), "The format's version.", explicit=True),
        Key("name", Name(), "The run's name. Devices must agree on it.", explicit=True),
        Key("problem", PROBLEM, "The model, and how to read the data."),
        Key("algorithm", ALGORITHM, "How the nodes fit it."),
        Key("nodes", ListOf(NODE, MAX_NODES), "The devices.", required=True),
        Key(
            "edges",
            ListOf(EDGE, MAX_EDGES, may_be_empty=True),
            "Undirected links that connect all nodes.",
            explicit=True,
        ),
    ),
    allows_others=True,
)
