"""A checked topology."""

import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Final, Literal, NamedTuple, TypeAlias

NodeId: TypeAlias = str  # A node's id as text, which is how the nodes know each other.

# Spelt out, so that an agent can read its topology and open its ports before NumPy is imported.
LOSS_NAMES = ("logistic", "squared", "softmax", "huber", "poisson")
CLASSIFIERS = ("logistic", "softmax")
PENALTY_NAMES = ("l2", "l1", "l2-norm", "elastic-net", "none")
CURVE_NAMES = ("splines", "pairs", "fourier", "time")
PERSONAL_NAMES = ("auto", "intercept", "all")
LEAST_MASKED = 3  # Devices with rows.

Auto: TypeAlias = Literal["auto"]
AUTO: Final = "auto"  # Left for the devices to settle among themselves.
DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class NodeSpec:
    id: int | str
    host: str
    port: int
    metrics_port: int | None = None
    data: Path | None = None
    public_key: str | None = None
    sleepy: bool = False

    @property
    def name(self) -> NodeId:
        return str(self.id)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Edge(NamedTuple):
    """`low` and `high` are positions in a list of nodes."""

    low: int
    high: int
    cost: float = 1.0


@dataclass(frozen=True)
class SyntheticSpec:
    """One of the paper's workloads. `rows` is per node."""

    workload: str = "l2"
    seed: int = 0
    rows: int = 20
    columns: int = 100


@dataclass(frozen=True)
class PivotSpec:
    """The columns of a file with one reading a line, and the seconds that one row covers."""

    time: str | int
    name: str | int
    value: str | int
    every_s: float = 60.0


@dataclass(frozen=True)
class ProblemSpec:
    loss: str = "logistic"
    penalty: str = "l2"
    weight: float | Auto = 1.0  # `lambda` in the file.
    l1_ratio: float = 0.5
    box: float | None = None
    intercept: bool = True
    huber_delta: float = 1.0
    standardize: bool = False
    class_weight: str | tuple[tuple[str, float], ...] | None = None  # "balanced", or by label.
    categorical: tuple[tuple[str, tuple[str, ...] | Auto], ...] = ()  # Columns with their levels.
    folds: int | None = None
    expand: tuple[str, ...] | Auto = ()
    personal: str | None = None
    min_rows: int = 0
    label: str | int | None = None
    features: tuple[str | int, ...] | None = None
    positive: tuple[str, ...] | None = None
    missing: tuple[str, ...] = ()
    aliases: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Columns with their other spellings.
    valid: tuple[tuple[str, tuple[float | None, float | None]], ...] = ()  # None is an open end.
    pivot: PivotSpec | None = None
    table: str | None = None  # Of an SQLite file.
    # How the files are written, for when that cannot be told from them.
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    data: Path | None = None
    split: str = "contiguous"
    synthetic: SyntheticSpec | None = None

    @property
    def leaves_features_open(self) -> bool:
        """Whether they are only known once the devices have met."""
        return bool(self.expand) or any(levels == AUTO for _, levels in self.categorical)

    @property
    def fold_count(self) -> int:
        """0 for none. A choice that is left to held-out rows needs folds, asked for or not."""
        if self.folds is not None:
            return self.folds
        chooses_weight = self.weight == AUTO and self.penalty != "none"
        return DEFAULT_FOLDS if chooses_weight or self.expand == AUTO or self.personal else 0

    @property
    def listed_levels(self) -> dict[str, tuple[str, ...]]:
        return {column: levels for column, levels in self.categorical if levels != AUTO}

    @property
    def drops_first_level(self) -> bool:
        """Of those found. With no penalty, the intercept would leave their weights undetermined."""
        return self.penalty == "none" and self.intercept

    @property
    def reads_times(self) -> bool:
        return self.expand == AUTO or "time" in self.expand


@dataclass(frozen=True)
class AlgorithmSpec:
    name: str = "sccd-exact"
    c: float = 0.3
    D: float = 0.3
    stepsize: int = 2
    seed: int = 0
    cost_ratio: float | None = None
    num: float | None = None  # A fixed Num in place of the search.
    tolerance: float | None = None  # Each algorithm has its own default.
    max_rounds: int = 10_000
    round_interval_s: float = 0.0
    peer_timeout_s: float = 10.0
    start_timeout_s: float | None = None
    rejoin_timeout_s: float | None = None
    summary_max_age_s: float | None = None
    masked: bool = False

    @property
    def start_wait_s(self) -> float:
        """How long a neighbour that was never seen is waited for."""
        default = max(30.0, 10 * self.peer_timeout_s)
        return default if self.start_timeout_s is None else self.start_timeout_s

    @property
    def rejoin_wait_s(self) -> float:
        """How long after losing a device the rest stay up for it to return."""
        default = max(15.0, 3 * self.peer_timeout_s)
        return default if self.rejoin_timeout_s is None else self.rejoin_timeout_s


@dataclass(frozen=True)
class Topology:
    name: str
    nodes: tuple[NodeSpec, ...]
    edges: tuple[Edge, ...]  # Sorted, with low < high.
    problem: ProblemSpec = field(default_factory=ProblemSpec)
    algorithm: AlgorithmSpec = field(default_factory=AlgorithmSpec)
    path: Path | None = None

    @property
    def has_keys(self) -> bool:
        return any(node.public_key is not None for node in self.nodes)

    @cached_property
    def sleepers(self) -> frozenset[NodeId]:
        return frozenset(node.name for node in self.nodes if node.sleepy)

    def awake(self) -> "Topology":
        """For a trial on one machine, where no node need sleep."""
        return replace(self, nodes=tuple(replace(node, sleepy=False) for node in self.nodes))

    def node(self, node: NodeId) -> NodeSpec:
        return self.nodes[self.positions[node]]

    @cached_property
    def positions(self) -> dict[NodeId, int]:
        return {node.name: position for position, node in enumerate(self.nodes)}

    @cached_property
    def ids(self) -> list[int | str]:
        """As the file spells them. Every result holds this one list, as there may be thousands."""
        return [node.id for node in self.nodes]

    @cached_property
    def neighbours(self) -> dict[NodeId, dict[NodeId, float]]:
        """For each node, the cost of the link to each of its neighbours."""
        names = list(self.positions)
        links: dict[NodeId, dict[NodeId, float]] = {name: {} for name in names}
        for low, high, cost in self.edges:
            links[names[low]][names[high]] = links[names[high]][names[low]] = cost
        return links

    @cached_property
    def graph_digest(self) -> int:
        edges = [(low, high, float(cost)) for low, high, cost in self.edges]
        names = [node.name + "\nsleepy" * node.sleepy for node in self.nodes]
        return zlib.crc32(ascii((self.name, names, edges)).encode())
