"""Asks every agent of a running fleet how it is doing, through its metrics."""

import http.client
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from sccd_edge.topology.model import NodeSpec, Topology

NO_ANSWER, ASLEEP = "unreachable", "asleep"

_MAX_PAGE_BYTES = 4 << 20
_MAX_PARALLEL = 64
_LARGEST_SCORE = 1e150  # Leaves room to multiply two.
_NOT_AN_AGENT = "something else answers on this port"


@dataclass(frozen=True)
class SummaryStatus:
    age_s: float
    current: bool
    rows: float | None


@dataclass(frozen=True)
class NodeStatus:
    """`status --json` prints the run's `name` and these keys for each of its `nodes`.

    A value that is not known is null.

    - `node`, `state`, `error`: the id; waiting, running, finished, asleep or unreachable; and why
      it is unreachable.
    - `status`, `round`, `residual`, `num`: how the latest fit ended, and the present one's
      progress.
    - `cost_unit`, `update_cost`, `exchange_cost`, `computation_cost`, `communication_cost`: C_cmp,
      C_cmm and their totals.
    - `rows`, `up_s`, `model_age_s`, `has_lagged`: its rows, the ages of the agent and of its model,
      and whether the others have had to fit without it first.
    - `summary`, `summaries`: a sleeper's `age_s`, `current` and `rows`; those in this node's model,
      by sleeper.
    - `waiting_for`, `unreachable_neighbours`: neighbours that have not answered yet, and those
      dropped or refused.
    - `flaps`, `avoided_neighbours`: how often each link has failed and come back, and the links
      that are avoided.
    - `scores`, `warnings`, `warned_devices`: the scores without confusion matrices, the warnings'
      codes, and the devices that each code is about.
    """

    node: int | str
    state: str = NO_ANSWER
    status: str | None = None  # How the latest fit ended.
    round: int | None = None
    residual: float | None = None
    num: float | None = None
    cost_unit: str | None = None
    update_cost: float | None = None
    exchange_cost: float | None = None
    computation_cost: float | None = None
    communication_cost: float | None = None
    waiting_for: list[str] = field(default_factory=list)
    unreachable_neighbours: list[str] = field(default_factory=list)
    error: str | None = None
    scores: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)  # As in a result.
    warnings: list[str] = field(default_factory=list)  # Their codes.
    warned_devices: dict[str, list[str]] = field(default_factory=dict)  # By code.
    rows: int | None = None
    up_s: float | None = None
    model_age_s: float | None = None
    has_lagged: bool = False
    flaps: dict[str, int] = field(default_factory=dict)  # By neighbour, where there are any.
    avoided_neighbours: list[str] = field(default_factory=list)
    summaries: dict[str, SummaryStatus] = field(default_factory=dict)  # In its model, by sleeper.
    summary: SummaryStatus | None = None  # A sleeper's own.

    @property
    def has_answered(self) -> bool:
        return self.state not in (NO_ANSWER, ASLEEP)


def ask_fleet(topology: Topology, timeout_s: float) -> list[NodeStatus]:
    """A sleeper is not asked. Its summary is the newest that is in another node's model."""
    with ThreadPoolExecutor(_MAX_PARALLEL) as pool:
        fleet = list(pool.map(partial(_ask, topology.name, timeout_s), topology.nodes))
    for at, spec in enumerate(topology.nodes):
        if spec.sleepy:
            held = (node.summaries[spec.name] for node in fleet if spec.name in node.summaries)
            fleet[at] = replace(
                fleet[at], summary=min(held, key=lambda one: one.age_s, default=None)
            )
    return fleet


def _ask(run: str, timeout_s: float, node: NodeSpec) -> NodeStatus:
    if node.sleepy:
        return NodeStatus(node.id, ASLEEP)
    if node.metrics_port is None:
        return NodeStatus(node.id, error="it has no metrics_port in the topology")
    try:
        page = _Page(_fetch(node.host, node.metrics_port, timeout_s))
        [info] = page.samples("info")
        if (info.labels["node"], info.labels["run"]) == (node.name, run):
            return _read(node, page)
        error = f"node {info.labels['node']} of the run {info.labels['run']} has this port"
    except OSError as failure:
        error = (failure.strerror or str(failure)).lower()
    except (http.client.HTTPException, ValueError, LookupError):
        error = _NOT_AN_AGENT
    return NodeStatus(node.id, error=f"{node.host}:{node.metrics_port}: {error}")


def _fetch(host: str, port: int, timeout_s: float) -> str:
    # Not urllib, which would follow proxies and redirects away from the device.
    connection = http.client.HTTPConnection(host, port, timeout=timeout_s)
    try:
        connection.request("GET", "/metrics")
        return connection.getresponse().read(_MAX_PAGE_BYTES).decode()
    finally:
        connection.close()


class _Page:
    def __init__(self, text: str) -> None:
        families = text_string_to_metric_families(text)
        self._samples = [sample for family in families for sample in family.samples]

    def samples(self, name: str) -> list[Sample]:
        return [sample for sample in self._samples if sample.name == f"sccd_{name}"]

    def value(self, name: str) -> float | None:
        values = (float(sample.value) for sample in self.samples(name))
        return next(filter(math.isfinite, values), None)

    def values(self, name: str, label: str) -> dict[str, float]:
        finite = (sample for sample in self.samples(name) if math.isfinite(sample.value))
        return {sample.labels[label]: float(sample.value) for sample in finite}

    def current(self, name: str) -> list[dict[str, str]]:
        """The labels of the samples that are 1."""
        return [sample.labels for sample in self.samples(name) if sample.value == 1]


def _read(node: NodeSpec, page: _Page) -> NodeStatus:
    unit = "joules" if page.samples("computation_cost_joules_total") else "seconds"
    links = page.current("neighbour_state")
    rows, flaps = page.value("rows"), page.values("neighbour_flaps_total", "neighbour")
    current = page.values("summary_current", "sleeper")
    held_rows = page.values("summary_rows", "sleeper")
    warned: dict[str, list[str]] = {}
    for sample in page.samples("device_warnings"):
        warned.setdefault(sample.labels["code"], []).append(sample.labels["device"])
    return NodeStatus(
        node=node.id,
        state=page.current("state")[0]["state"],
        status=next((labels["status"] for labels in page.current("outcome")), None),
        round=int(page.value("rounds_total") or 0),
        residual=page.value("residual"),
        num=page.value("num"),
        cost_unit=unit,
        update_cost=page.value(f"update_cost_{unit}"),
        exchange_cost=page.value(f"exchange_cost_{unit}"),
        computation_cost=page.value(f"computation_cost_{unit}_total"),
        communication_cost=page.value(f"communication_cost_{unit}_total"),
        waiting_for=[link["neighbour"] for link in links if link["state"] == "connecting"],
        unreachable_neighbours=[
            link["neighbour"] for link in links if link["state"] in ("down", "refused")
        ],
        scores=_scores(page),
        warnings=[sample.labels["code"] for sample in page.samples("warnings")],
        warned_devices=warned,
        rows=None if rows is None else int(rows),
        up_s=page.value("uptime_seconds"),
        model_age_s=page.value("model_age_seconds"),
        has_lagged=bool(page.value("lagged")),
        flaps={neighbour: int(count) for neighbour, count in flaps.items() if count},
        avoided_neighbours=[labels["neighbour"] for labels in page.current("neighbour_avoided")],
        summaries={
            sleeper: SummaryStatus(age_s, bool(current.get(sleeper)), held_rows.get(sleeper))
            for sleeper, age_s in page.values("summary_age_seconds", "sleeper").items()
        },
    )


def _scores(page: _Page) -> dict[str, dict[str, dict[str, float]]]:
    scores: dict[str, dict[str, dict[str, float]]] = {}
    for sample in page.samples("held_out_score"):
        if abs(sample.value) < _LARGEST_SCORE:
            scope, model, metric = (sample.labels[key] for key in ("scope", "model", "metric"))
            scores.setdefault(scope, {}).setdefault(model, {})[metric] = float(sample.value)
    return scores
