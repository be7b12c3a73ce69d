"""Which devices gain by joining the network, and which would do better alone."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sccd_edge.fleet.verdict.quality import METRIC_NAMES, ByModel, shown
from sccd_edge.wording import counted, name_nodes

GAINS, SAME, LOSES = "gains", "same", "loses"

_VERBS = {
    GAINS: ("gains", "gain"),
    SAME: ("does about the same", "do about the same"),
    LOSES: ("loses", "lose"),
}
_LEAST_CHANGE = 0.02  # Of the larger error. Less is not worth acting on.
_LEAST_EVIDENCE = 3.0  # In log-likelihood over the device's rows. Less may well be chance.
_ROUNDING = 1e-6  # Of the baseline's error. Two fits that are this close to perfect are alike.
_MAX_NAMED = 5


class Comparison(NamedTuple):
    node: str
    outcome: str
    gain: float  # The share of the larger error that joining saves, from -1 to 1.


def error_metric(scores: ByModel) -> str:
    """What devices are compared by. A classifier of the user's own gives no log loss."""
    shared = scores.get("shared") or {}
    known = (metric for metric in ("rmse", "log_loss") if shared.get(metric) is not None)
    return next(known, "balanced_accuracy")


def compare(devices: Mapping[str, ByModel], model: str = "shared") -> list[Comparison]:
    """`model` against `alone` on each device that has both scores, those that gain most first."""
    found = (_compare(node, scores, model) for node, scores in devices.items())
    return sorted(filter(None, found), key=lambda comparison: -comparison.gain)


def _compare(node: str, scores: ByModel, model: str) -> Comparison | None:
    metric = error_metric(scores)
    joined, alone, baseline = (
        (scores.get(name) or {}).get(metric) for name in (model, "alone", "baseline")
    )
    if joined is None or alone is None:
        return None
    if metric == "balanced_accuracy":
        joined, alone = 1 - joined, 1 - alone
    floor = max(_ROUNDING * (baseline or 0.0), math.ulp(0.0))
    joined, alone = max(joined, floor), max(alone, floor)
    gain = (alone - joined) / max(alone, joined)
    per_row = math.log(alone) - math.log(joined) if metric == "rmse" else alone - joined
    evidence = abs(per_row) * (scores[model].get("rows") or 0)
    if abs(gain) < _LEAST_CHANGE or evidence < _LEAST_EVIDENCE:
        return Comparison(node, SAME, gain)
    return Comparison(node, GAINS if gain > 0 else LOSES, gain)


def joining_lines(network: ByModel, devices: Mapping[str, ByModel]) -> list[str]:
    """A few lines, however many devices there are."""
    comparisons = compare(devices)
    lines = _groups(comparisons)
    if len(devices) == len(comparisons) == 1:
        lines[0] += f": {_errors(*devices.values())}"
    if (network.get("alone") or {}).get(error_metric(network)) is not None:
        lines.append(f"over all nodes: {_errors(network)}")
    if personal := compare(devices, "personal"):
        losers = [one for one in personal if one.outcome == LOSES]
        lines.append(f"with personal models, {(_groups(losers) or ['no node here loses'])[0]}")
    elif any(one.outcome == LOSES for one in comparisons):
        lines.append('set problem.personal to "auto" to let each node adapt the shared model')
    return lines


def _groups(comparisons: list[Comparison]) -> list[str]:
    lines = []
    for outcome, (singular, plural) in _VERBS.items():
        nodes = [one.node for one in comparisons if one.outcome == outcome]
        nodes = nodes[::-1] if outcome == LOSES else nodes
        if len(nodes) > _MAX_NAMED:
            most = "" if outcome == SAME else f", most of all {', '.join(nodes[:_MAX_NAMED])}"
            lines.append(f"{counted(len(nodes), 'node')} {plural}{most}")
        elif nodes:
            lines.append(f"{name_nodes(nodes)} {plural if len(nodes) > 1 else singular}")
    return lines


def _errors(scores: ByModel) -> str:
    metric = error_metric(scores)
    models = [model for model in ("shared", "alone", "personal") if scores.get(model)]
    values = (f"{shown(metric, scores[model].get(metric))} {model}" for model in models)
    return f"{METRIC_NAMES[metric]} {', '.join(values)}"
