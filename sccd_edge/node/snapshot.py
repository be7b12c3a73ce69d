"""What a node shows of itself: plain values that are safe to hand to another thread."""

from dataclasses import dataclass, field
from typing import Any

from sccd_edge.net.traffic import Traffic

STATES = ("waiting", "running", "finished")
OUTCOMES = {
    "converged": "The model is the optimum of the contributors' rows, to the tolerance.",
    "agreed": "The nodes of sccd have settled near the optimum.",
    "max_rounds": (
        "It stopped at `algorithm.max_rounds`. The file holds this node's latest estimate."
    ),
    "isolated": "No neighbour could be reached, so the model fits this device's rows alone.",
    "neighbour_lost": (
        "One of the paper's algorithms lost a device, a masked fleet fell below three, or no "
        "neighbour answered a sleeper."
    ),
    "diverged": "The numbers overflowed, or no finite model is the best. There is no model.",
    "refused": (
        "Every neighbour has other settings, columns or another version, or this device has "
        "fewer rows than `problem.min_rows`."
    ),
    "bad_input": "The devices' rows cannot be fitted as the topology asks.",
    "interrupted": "A signal stopped it. The file holds the latest estimate, if there is one.",
    "provisional": (
        "The model is usable, but a sleeper's summary in it was taken at an older model. The "
        "exit status of a sleeper's own visit is 0."
    ),
}
LINK_STATES = ("spare", "connecting", "up", "down", "refused")
REJECTION_REASONS = {
    "malformed": "It cannot be decoded, or says something impossible.",
    "checksum": "It was damaged on the way.",
    "version": "It uses another version of the protocol.",
    "unknown_kind": "It is of no known kind.",
    "other_run": "Its sender has another topology, other settings or other columns.",
    "stranger": "Its sender is not a neighbour.",
    "unlisted_key": "A connection had no key, a stranger's, or the wrong one for this node.",
    "impostor": "A neighbour's key was used with another id.",
    "earlier_boot": "Its link has since been reopened. This is normal after a restart.",
    "wrong_length": "It holds a vector of the wrong size.",
    "not_finite": "It holds NaN or infinity.",
    "too_large": "It is over the limit on size. Frames that ZeroMQ itself drops are not counted.",
    "too_often": "It is over the limit on rate.",
    "overflow": "Too many items were waiting on its link.",
}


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
