"""Every key of the topology file, one a line. Reading and writing both follow these tables.

One JSON file describes a run, and every device gets the same copy. Paths are relative to the file,
and a key set to null counts as absent. `sccd-edge topology schema` prints these keys as a JSON
Schema for editors.
"""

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
        Key(
            "id",
            Id(),
            'The device\'s name in `--node` and in results. 1 and "1" are the same id.',
            required=True,
        ),
        Key(
            "host",
            Host(),
            "The name, IPv4 address or IPv6 address at which neighbours reach it.",
            required=True,
        ),
        Key(
            "port", _PORT, "Its ZeroMQ port. No port may be used twice on one host.", required=True
        ),
        Key(
            "metrics_port",
            _PORT,
            "Where it serves /metrics and /healthz. With none, it serves neither.",
        ),
        Key(
            "data",
            File(),
            "Its own data file, or a pattern for rotated logs, relative to this file. It comes "
            "before `problem.data`, and `run --data` comes before it.",
        ),
        Key(
            "public_key",
            PublicKey(),
            "Written by `sccd-edge keygen`. Either every node has its own, or none has one.",
        ),
        Key(
            "sleepy",
            Boolean(),
            "The device is mostly off, visits with `run --once`, and relays for nobody. It "
            "needs a neighbour that stays on.",
        ),
    ),
    allows_others=True,
)

EDGE = Record(
    EdgeEntry,
    (
        Key("source", Id(), "One end's node id.", required=True),
        Key("target", Id(), "The other end's node id.", required=True),
        Key("cost", _POSITIVE, "The link's relative price. The exact solvers prefer cheap links."),
    ),
    allows_others=True,
)

SYNTHETIC = Record(
    SyntheticSpec,
    (
        Key(
            "workload",
            Choice(("l2", "l1")),
            "Which of the paper's two. In l2, half of each row's features are normal with "
            "standard deviation 5, and half of the true weights are standard normal. In l1, a "
            "tenth of each are uniform from -1 to 1. The rest are 0. A row's score gets normal "
            "noise of standard deviation 0.1. The logistic label is the score's sign, and the "
            "squared loss fits the score itself.",
            explicit=True,
        ),
        Key(
            "seed",
            Integer(0),
            "Seeds one long table, so 30 nodes of 20 rows hold the same data as 100 nodes of 6.",
            explicit=True,
        ),
        Key("rows", Integer(1), "Rows on each node.", explicit=True),
        Key(
            "columns",
            Integer(1, MAX_COEFFICIENTS - 1),
            "Features, which are named x1, x2 and so on.",
            explicit=True,
        ),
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
        Key(
            "loss",
            Choice(LOSS_NAMES),
            "What a row with the label y and the score s = a·w + b costs. logistic is log(1 + "
            "exp(s)) − y·s, for two classes. softmax is log Σ exp(s_k) − s_y, with a score for "
            "each class. squared is ½(y − s)². huber is the same up to an error of "
            "`huber_delta`, and linear beyond. poisson is exp(s) − y·s, for counts or other "
            "labels that are not below 0.",
            explicit=True,
        ),
        Key(
            "penalty",
            Choice(PENALTY_NAMES),
            "What the weights w cost. l2 is ½‖w‖², l1 is ‖w‖₁, l2-norm is ‖w‖₂, and elastic-net "
            "is `l1_ratio` · l1 + (1 − `l1_ratio`) · l2. With none, the result also has "
            "standard errors, and classes that can be told apart perfectly end as diverged.",
            explicit=True,
        ),
        Key(
            "lambda",
            WordOr(_AUTO, Number()),
            "The penalty's weight on each node: N nodes minimise the loss over all rows plus N "
            '× lambda × penalty. With "auto", the folds choose the value with the lowest '
            "held-out loss.",
            explicit=True,
            stored_as="weight",
        ),
        Key(
            "folds",
            Integer(2, MAX_FOLDS),
            "Each device cuts its usable rows, in file order, into this many blocks, and each "
            "block is scored by a model fitted without it. Default: none, or 5 if `personal` or "
            'an "auto" for `lambda` or `expand` needs them.',
        ),
        Key(
            "expand",
            WordOr(_AUTO, SetOf(Choice(CURVE_NAMES), len(CURVE_NAMES), may_be_empty=True)),
            "Curved features to add. splines gives a column up to six quadratic B-splines, with "
            "knots at its quantiles. pairs gives the product of every two features, and the "
            "square of a column without splines. fourier gives 200 random Fourier features, "
            "drawn from `algorithm.seed`. time gives a timestamp four harmonics of the day, and "
            'a 0/1 feature for each weekday but one. With "auto", the folds choose among the '
            "plain model, one with splines, pairs and time, and one with Fourier features too. "
            "It stays within 300 weights, one for every eight rows, and 256 MB on a device. A "
            "list is taken whole, at 8 bytes for each row and feature, or twice that with "
            "`standardize`.",
        ),
        Key(
            "personal",
            Choice(PERSONAL_NAMES),
            "What each device may adapt to its own rows. intercept fits its own intercept. all "
            "moves every weight toward its rows, as far as its held-out rows approve. auto "
            "keeps the shared model unless one of those clearly wins.",
        ),
        Key(
            "min_rows",
            Integer(0),
            "A device with fewer usable rows reveals nothing, and ends as refused.",
        ),
        Key("l1_ratio", Number(most=1), "The l1 share of elastic-net."),
        Key(
            "box",
            _POSITIVE,
            "Keeps every weight within plus or minus this. The intercept stays free.",
        ),
        Key("intercept", Boolean(), "Whether to fit an intercept, which is never penalised."),
        Key(
            "huber_delta",
            _POSITIVE,
            "The error at which huber turns from squared to linear, in the label's units. Set "
            "it near an ordinary error: one far below that can take hundreds of rounds.",
        ),
        Key(
            "standardize",
            Boolean(),
            "Centre and scale the features by the network's means and standard deviations, so "
            "that the penalty and the box treat them alike. Results are still in the data's "
            "units. Without an intercept, features are only scaled. A device then holds a "
            "second copy of its rows. Set it if a column's offset is over a million times its "
            "spread.",
        ),
        Key(
            "class_weight",
            WordOr(Choice(("balanced",)), MapOf(_POSITIVE, MAX_CLASSES)),
            '"balanced" gives a row the weight rows / (classes × rows of its class), counted '
            'over the network. Or give a weight for each label, such as {"fault": 10}; others '
            'weigh 1. With `positive`, the labels are "0" and "1". A listed label that no '
            "device has is an error, unless devices are missing or every class is listed.",
        ),
        Key(
            "categorical",
            MapOf(WordOr(_AUTO, ListOf(Cell(), MAX_COEFFICIENTS - 1)), MAX_COEFFICIENTS - 1),
            'Columns of categories, such as {"site": "auto", "wind": ["N", "S"]}. Each level '
            "becomes a 0/1 feature such as wind=N. With a list, no level is sent, and a value "
            'that is not listed is an error. With "auto", the devices pool the levels that they '
            'hold, and with an intercept and no penalty the first level has no feature. "auto" '
            "refuses a column that looks like an id: one with over 1,000 levels, or with 100 "
            "rows or more in a file and no value twice.",
        ),
        Key(
            "label",
            Column(),
            "The column to predict, by name or number from 1. Names match whatever their case "
            "or padding. Default: the last column.",
        ),
        Key(
            "features",
            ListOf(Column(), MAX_COEFFICIENTS - 1),
            "The columns to use, by name or number from 1. Devices may hold them in any order. "
            "Default: all but the label.",
        ),
        Key(
            "positive",
            ListOf(Cell(), MAX_CLASSES),
            "For logistic, the labels that count as class 1; all others are class 0. Default: "
            "of two numbers, the larger; of two words, true, yes, on, t, y, positive, pos or "
            "present, and otherwise the later in sorted order. More than two labels need this "
            "key.",
        ),
        Key(
            "missing",
            ListOf(Cell(), MAX_CLASSES, may_be_empty=True),
            'More spellings of a missing value, for every column, such as [-200, "offline"]. '
            "Numbers match by value.",
        ),
        Key(
            "aliases",
            MapOf(ListOf(Name(), MAX_NODES), MAX_COEFFICIENTS),
            'Columns, each with its other spellings, such as {"temp": ["Temperature"]}. An '
            "alias counts only in a file that lacks the name, except that JSON keys and a "
            "pivot's names may change their spelling within a file.",
        ),
        Key(
            "valid",
            MapOf(Range(), MAX_COEFFICIENTS),
            'Columns, each with its least and most, such as {"temp": [-40, 85]}. A value '
            "outside counts as missing, and null leaves an end open.",
        ),
        Key(
            "pivot",
            PIVOT,
            "For files with one reading a line: makes a column of each name, and a row of each "
            "interval.",
        ),
        Key(
            "table",
            Name(),
            "The table or view of an SQLite file. Default: the only one, or the only one that "
            "has the columns named here.",
        ),
        Key(
            "encoding",
            Name(),
            "The data files' encoding, such as cp1252. Files in UTF-8 or UTF-16 ignore it. "
            "Default: detected.",
        ),
        Key("delimiter", Choice((",", ";", "\t", " ", "|")), "Between columns. Default: detected."),
        Key("decimal", Choice((".", ",")), "The decimal mark. Default: detected."),
        Key(
            "header",
            Boolean(),
            "Whether files name their columns. Set it if the names are numbers. Default: detected.",
        ),
        Key(
            "data",
            File(),
            "One file, relative to this file, whose usable rows are dealt evenly to the nodes "
            "that have no `data` of their own. Each of them reads the whole file.",
        ),
        Key(
            "split",
            Choice(("contiguous", "shuffle")),
            "How that file is dealt out. contiguous keeps its order, so a sorted file gives the "
            "nodes very different rows. shuffle uses a fixed order that no seed changes.",
        ),
        Key("synthetic", SYNTHETIC, "A seeded workload, in place of files."),
    ),
)

ALGORITHM = Record(
    AlgorithmSpec,
    (
        Key("name", Choice(tuple(SOLVERS)), "Which solver runs. `init` writes auto."),
        Key(
            "c",
            _POSITIVE,
            "The link penalty of the paper's algorithms. The right value depends on the data's "
            "scale.",
        ),
        Key("D", _POSITIVE, "Scales the paper's step, which is D / √(2k) in round k."),
        Key(
            "stepsize",
            Integer(1),
            "The step of sccd's search for Num, the number of neighbours to hear from in a round.",
        ),
        Key("seed", Integer(0), "Seeds the sampling, not the data."),
        Key(
            "cost_ratio",
            Number(),
            "The cost of exchanging a vector (C_cmm) over that of one update (C_cmp). Set it "
            "for runs that must repeat exactly, with more agents than cores, or through a proxy "
            "or tunnel that ends TCP early. Default: measured.",
        ),
        Key(
            "num",
            Number(least=1),
            "A fixed mean number of neighbours to hear from in a round, in place of the search.",
        ),
        Key(
            "tolerance",
            Number(least=1e-15, most=1),
            "The estimated relative error at which to stop. Default: 1e-6, or for sccd a "
            "relative step and disagreement of 1e-3.",
        ),
        Key("max_rounds", Integer(1), "Stop unconverged after this many rounds of one fit."),
        Key(
            "round_interval_s",
            Number(most=_YEAR_S),
            "The least time between a node's rounds, which slows a run enough to watch it.",
        ),
        Key(
            "peer_timeout_s",
            Number(most=_YEAR_S, above=True),
            "How long a known neighbour may be silent before its link counts as down.",
        ),
        Key(
            "start_timeout_s",
            Number(most=_YEAR_S, above=True),
            "How long to wait for a neighbour that was never seen. Default: 10 × "
            "`peer_timeout_s`, and at least 30.",
        ),
        Key(
            "rejoin_timeout_s",
            Number(most=_YEAR_S),
            "How long after the last change the rest stay up for a lost device. Default: 3 × "
            "`peer_timeout_s`, and at least 15.",
        ),
        Key(
            "summary_max_age_s",
            _POSITIVE,
            "A sleeper's summary leaves the model at this age. Default: never.",
        ),
        Key(
            "masked",
            Boolean(),
            "Devices reveal only masked sums. It needs auto or newton, three devices with rows, "
            "and no sleepers.",
        ),
    ),
)

DOCUMENT = Record(
    Document,
    (
        Key(
            "version",
            Integer(1, VERSION),
            "The format's version. A newer one is refused.",
            explicit=True,
        ),
        Key("name", Name(), "The run's name. Devices must agree on it.", explicit=True),
        Key(
            "problem",
            PROBLEM,
            "The model, and how to read the data. An unknown key in it is an error.",
        ),
        Key("algorithm", ALGORITHM, "How the nodes fit it. An unknown key in it is an error."),
        Key(
            "nodes",
            ListOf(NODE, MAX_NODES),
            "The devices. Nodes and edges are in networkx's node-link form, and other keys on "
            "them or at the top level are ignored.",
            required=True,
        ),
        Key(
            "edges",
            ListOf(EDGE, MAX_EDGES, may_be_empty=True),
            "Undirected links that connect all nodes, each listed once, with no self loops. The "
            "key may also be spelt `links`.",
            explicit=True,
        ),
    ),
    allows_others=True,
)
