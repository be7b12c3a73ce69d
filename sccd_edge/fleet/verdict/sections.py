"""The verdict that ends a run's summary."""

from collections import Counter

from sccd_edge.fleet.verdict.joining import joining_lines
from sccd_edge.fleet.verdict.quality import (
    against_baseline,
    rare_class_line,
    score_line,
    what_is_predicted,
)
from sccd_edge.results import Result
from sccd_edge.topology.values import some_of
from sccd_edge.wording import counted, figure

NOT_SCORED = "not scored: set problem.folds to 5 to learn how well the model predicts"

_POOR_R2 = 0.5
_TRY_CURVES = "curves may do better: repeat your init command with --set expand=auto"
_ADAPTED = {"shared": "none was better", "intercept": "an own intercept", "all": "own weights"}


def verdict_sections(model: Result, models: list[Result]) -> dict[str, list[str]]:
    """Lines by their heading. Of `models`, those in the same part of the network count."""
    table, classes = model.get("table") or {}, model.get("classes") or ()
    network = (model.get("scores") or {}).get("network")
    if not network:
        could_be = table and model["status"] == "converged" and "folds" not in model
        return {"Verdict": [NOT_SCORED]} if could_be else {}
    peers = [one for one in models if one.get("contributors") == model.get("contributors")]
    devices = {str(one["node"]): (one.get("scores") or {}).get("device") or {} for one in peers}
    is_shared = len(model.get("contributors") or ()) > 1
    is_poor = ((network.get("shared") or {}).get("r2") or 0.0) < _POOR_R2 and not classes
    doubt = _doubt(peers)
    verdict = [
        rare_class_line(network, classes),
        against_baseline(network),
        score_line(network, classes),
        doubt or (_TRY_CURVES if is_poor and "curves" not in model else None),
    ]
    return {
        "Chosen": [*_choices(model), *_personal(peers)],
        "Predicts": [what_is_predicted(table.get("label"), classes, table.get("positive") or ())],
        "Verdict": list(filter(None, verdict)),
        "Joining": joining_lines(network, devices) if is_shared else [],
    }


def _doubt(peers: list[Result]) -> str | None:
    """One bad reading can spoil the scores and who gains, and then no other advice helps."""
    warnings = (warning for one in peers for warning in one.get("warnings") or ())
    faults = (each for each in warnings if each.get("code") != "rare_value")  # That is privacy.
    columns = dict.fromkeys(filter(None, (fault.get("column") for fault in faults)))
    if not columns:
        return None
    return f"this rests on doubtful data ({some_of(columns, 4)}): act on the warnings first"


def _choices(model: Result) -> list[str]:
    kinds = (model.get("curves") or {}).get("kinds")
    parts = [f"curves ({', '.join(kinds)})" if kinds else "no curves"]
    if not kinds and "curves" in model:
        parts[0] += ", as they did not help"
    if model.get("lambda") is not None and model.get("std_errors") is None:
        path = model.get("lambda_path")
        how = f"of {len(path['lambda'])} tried on {model['folds']} folds" if path else "as given"
        parts.insert(0, f"lambda {figure(model['lambda'])}, {how}")
    return ["; ".join(parts)]


def _personal(peers: list[Result]) -> list[str]:
    kinds = Counter(one["personal"]["kind"] for one in peers if one.get("personal"))
    parts = [
        _ADAPTED.get(kind, kind) + (f" on {counted(count, 'node')}" if len(peers) > 1 else "")
        for kind, count in kinds.most_common()
    ]
    return [f"personal: {', '.join(parts)}"] if parts else []
