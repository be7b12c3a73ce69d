"""A snapshot in Prometheus's text format. `make docs` lists every name and description here.

An agent serves these at `/metrics` on its `metrics_port`, from before its rows are loaded.
`/healthz` answers 200 while it is responsive. Counters start at 0, and a gauge has no sample until
its value is known. Costs are in seconds or, once the agent has watts, in joules.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client import generate_latest
from prometheus_client.metrics_core import Metric

from sccd_edge.node.snapshot import LINK_STATES, OUTCOMES, STATES, Snapshot

_Samples = Iterable[tuple[dict[str, str], float | None]]


class Exposition:
    """A prometheus-client collector for one snapshot. `info` labels `sccd_info`."""

    def __init__(self, snapshot: Snapshot, info: Mapping[str, str]) -> None:
        self._snapshot = snapshot
        self._info = dict(info)

    def render(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield _family(
            "info",
            "Always 1. The labels say which agent this is; run is the topology's name.",
            [(self._info, 1)],
        )
        for group in (_progress, _quality, _ages, _traffic, _costs, _neighbours):
            yield from group(self._snapshot)


def _progress(now: Snapshot) -> Iterator[Metric]:
    states = [({"state": state}, state == now.state) for state in STATES]
    yield _family("state", "1 for the agent's state: waiting, running or finished.", states)
    outcomes = [({"status": status}, status == now.outcome) for status in OUTCOMES]
    yield _family("outcome", "1 for how the fit ended, while the agent is finished.", outcomes)
    yield _single("contributors", "Nodes whose rows are in the finished model.", now.contributors)
    yield _single("fits_total", "Fits that have ended.", now.fits)
    yield _single("rows", "Usable rows on this device.", now.rows)
    yield _single(
        "rounds_total", "Updates of this node's estimate. Under newton, sweeps.", now.rounds
    )
    yield _single("updates_total", "Solves, and passes over the rows.", now.updates)
    yield _single("search_attempts_total", "Attempts in the search for Num.", now.search_attempts)
    yield _single(
        "num",
        "Num: how many neighbours are heard in a round. Under newton, its links in the tree.",
        now.num,
    )
    yield _single("local_objective", "This node's loss and penalty at its estimate.", now.objective)
    yield _single("disagreement", "Distance from the neighbours' estimates.", now.disagreement)
    yield _single("residual", "What the stopping rule compares with the tolerance.", now.residual)
    yield _single("round_duration_seconds", "Time that a recent round took.", now.round_s)


def _quality(now: Snapshot) -> Iterator[Metric]:
    scores = [
        ({"scope": scope, "model": model, "metric": metric}, value)
        for scope, models in now.scores.items()
        for model, score in models.items()
        for metric, value in score.items()
        if metric != "confusion"
    ]
    yield _family(
        "held_out_score",
        "The latest fit's scores on rows held out of it, labelled as in a result's scores.",
        scores,
    )
    yield _single("lambda", "The weight of the penalty in the latest fit.", now.weight)
    codes = Counter(warning["code"] for warning in now.warnings)
    counts = [({"code": code}, count) for code, count in codes.items()]
    yield _family("warnings", "Warnings about the latest fit, by code.", counts)
    subjects = Counter((one["code"], one["node"]) for one in now.warnings)
    yield _family(
        "device_warnings",
        "Those of the warnings that are about one device.",
        [
            ({"code": code, "device": str(device)}, count)
            for (code, device), count in subjects.items()
            if device is not None
        ],
    )


def _ages(now: Snapshot) -> Iterator[Metric]:
    yield _single("uptime_seconds", "Time since this agent read its rows.", now.up_s)
    yield _single("model_age_seconds", "Time since the latest model was fitted.", now.model_age_s)
    yield _single("lagged", "1 if the others had to fit without this node first.", now.has_lagged)
    yield _family(
        "summary_age_seconds",
        "Age of each sleeper's summary in the latest model. Every node that stays on has it.",
        [({"sleeper": sleeper.node}, sleeper.age_s) for sleeper in now.sleepers],
    )
    yield _family(
        "summary_current",
        "1 if that summary was taken near enough to the model.",
        [({"sleeper": sleeper.node}, sleeper.is_current) for sleeper in now.sleepers],
    )
    yield _family(
        "summary_rows",
        "Rows that the summary stands for.",
        [({"sleeper": sleeper.node}, sleeper.rows) for sleeper in now.sleepers],
    )


def _traffic(now: Snapshot) -> Iterator[Metric]:
    flows = [
        ({"direction": direction, "kind": kind}, traffic)
        for direction, kinds in (("sent", now.sent), ("received", now.received))
        for kind, traffic in kinds.items()
    ]
    yield _family(
        "messages_total",
        "Messages, each under the first kind that applies. A hello opens a link, vector "
        "and trigger belong to ADMM, a ping times a link or a device, a finish hands over "
        "the outcome, a survey goes up or down the tree, a view is news of links, a "
        "heartbeat carries no item, and a visit passes between a sleeper and its host.",
        [(labels, traffic.messages) for labels, traffic in flows],
    )
    yield _family(
        "message_bytes_total",
        "Bytes of messages without ZeroMQ and TCP framing, by kind and direction.",
        [(labels, traffic.bytes) for labels, traffic in flows],
    )
    yield _single(
        "vectors_received_total",
        "Model-sized payloads received. A matrix counts as the vectors that it would fill.",
        now.vectors_received,
    )
    yield _family(
        "rejected_messages_total",
        "Messages dropped, by reason.",
        [({"reason": reason}, count) for reason, count in now.rejected.items()],
    )


def _costs(now: Snapshot) -> Iterator[Metric]:
    unit = now.cost_unit
    yield _single(f"update_cost_{unit}", "C_cmp: the measured cost of one update.", now.update_cost)
    yield _single(
        f"exchange_cost_{unit}",
        "C_cmm: the measured cost of exchanging a vector, on the median link.",
        now.exchange_cost,
    )
    yield _single("cost_ratio", "The C_cmm / C_cmp that the solver uses.", now.cost_ratio)
    yield _single(f"computation_cost_{unit}_total", "Cost of computing.", now.computation_cost)
    yield _single(
        f"communication_cost_{unit}_total",
        "C_cmm for each vector received, or each packet of short ones. Exchanges may overlap.",
        now.communication_cost,
    )


def _neighbours(now: Snapshot) -> Iterator[Metric]:
    yield _family(
        "neighbour_state",
        "1 for each link's state: spare (never used), connecting, up, down or refused.",
        [
            ({"neighbour": link.neighbour, "state": state}, state == link.state)
            for link in now.links
            for state in LINK_STATES
        ],
    )
    yield _family(
        "neighbour_round_trip_seconds",
        "Lower quartile of the latest 15 round trips to each neighbour.",
        [({"neighbour": link.neighbour}, link.round_trip_s) for link in now.links],
    )
    yield _family(
        "neighbour_vectors_received_total",
        "Vectors received from each neighbour.",
        [({"neighbour": link.neighbour}, link.vectors_received) for link in now.links],
    )
    yield _family(
        "neighbour_flaps_total",
        "Times that each link has stalled, or gone down and come back.",
        [({"neighbour": link.neighbour}, link.flaps) for link in now.links],
    )
    yield _family(
        "neighbour_avoided",
        "1 while a link is used only if there is no other way.",
        [({"neighbour": link.neighbour}, link.is_avoided) for link in now.links],
    )


def _single(name: str, description: str, value: float | None) -> Metric:
    return _family(name, description, [({}, value)])


def _family(name: str, description: str, samples: _Samples) -> Metric:
    """A value that is not known yet gets no sample, since 0 would read as a measurement."""
    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(f"sccd_{name.removesuffix('_total')}", description, kind)
    for labels, value in samples:
        if value is not None:
            family.add_sample(f"sccd_{name}", labels, float(value))
    return family
