"""What a node shows of itself: plain values that are safe to hand to another thread."""

from dataclasses import dataclass, field
from typing import Any

from sccd_edge.net.traffic import Traffic

STATES = ("waiting", "running", "finished")
OUTCOMES = (
    *("converged", "agreed", "max_rounds", "isolated", "neighbour_lost"),
    *("diverged", "refused", "bad_input", "interrupted", "provisional"),
)
LINK_STATES = ("spare", "connecting", "up", "down", "refused")
REJECTION_REASONS = (
    "malformed",
    "checksum",
    "version",
    "unknown_kind",
    "other_run",
    "stranger",
    "unlisted_key",
    "impostor",
    "earlier_boot",
    "wrong_length",
    "not_finite",
    "too_large",
    "too_often",
    "overflow",
)


@dataclass(frozen=True)
class LinkSnapshot:
    neighbour: str
    state: str
    round_trip_s: float | None
    vectors_received: int
    flaps: int = 0  # Times that it has stalled, or gone down and come back.
    is_avoided: bool = False


@dataclass(frozen=True)
class SleeperSnapshot:
    """One whose summary is in the latest model."""

    node: str
    age_s: float
    is_current: bool
    rows: int | None = None


@dataclass(frozen=True)
class Snapshot:
    """Values not yet known are None. Costs are in `cost_unit`: "seconds" or "joules"."""

    state: str
    solver: str
    rounds: int
    updates: int
    search_attempts: int
    num: float
    vectors_received: float
    sent: dict[str, Traffic]  # By kind; every kind is present.
    received: dict[str, Traffic]
    rejected: dict[str, int]  # By reason; every reason is present.
    cost_unit: str
    update_cost: float | None  # C_cmp
    exchange_cost: float | None  # C_cmm
    cost_ratio: float | None  # The one the search uses.
    computation_cost: float
    communication_cost: float
    objective: float | None
    disagreement: float | None
    residual: float | None
    round_s: float | None
    links: tuple[LinkSnapshot, ...]
    outcome: str | None = None  # While it is finished.
    contributors: int | None = None
    fits: int = 0
    rows: int | None = None
    # As the latest result has them:
    scores: dict[str, Any] = field(default_factory=dict)
    weight: float | None = None  # lambda
    warnings: tuple[dict[str, Any], ...] = ()
    sleepers: tuple[SleeperSnapshot, ...] = ()
    up_s: float = 0.0
    model_age_s: float | None = None
    has_lagged: bool = False  # Whether the others have had to fit without this node first.
