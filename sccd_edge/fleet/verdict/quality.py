"""What a model predicts, and how its held-out scores compare with the baseline's."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from sccd_edge.wording import counted, figure

Score: TypeAlias = Mapping[str, Any]
ByModel: TypeAlias = Mapping[str, Score]  # By the names in MODELS.

MODELS = ("shared", "personal", "alone", "baseline")
# Accuracy misleads where a class is rare, so it is shown only with the baseline's and a recall.
METRIC_NAMES = {
    "r2": "R²",
    "rmse": "RMSE",
    "mae": "MAE",
    "accuracy": "accuracy",
    "recall": "recall",
    "precision": "precision",
    "balanced_accuracy": "mean recall",
    "auc": "AUC",
    "log_loss": "log loss",
}
SHARES = ("accuracy", "recall", "precision", "balanced_accuracy")
_MAX_NAMED_CLASSES = 6
_RARE = 0.2  # Of the rows.


def shown(metric: str, value: float | None) -> str:
    if value is None:
        return "unknown"
    if metric in SHARES:
        return f"{value:.1%}"
    if metric in ("r2", "auc") and abs(value) < 10:
        return f"{round(value, 3) + 0.0:.3f}"
    return figure(value)


def what_is_predicted(label: object, classes: Sequence[str], positive: Sequence[str]) -> str:
    """`label` is the column's name or number, or None if the result does not give it."""
    name = "the label" if label is None else f"column {label}" if type(label) is int else label
    if positive:
        meant = " or ".join(f'"{one}"' for one in positive[:_MAX_NAMED_CLASSES])
        return f'whether {name} is {meant} (the positive class, "1") or not ("0")'
    if len(classes) == 2:
        return f'whether {name} is "{classes[1]}" (the positive class) or "{classes[0]}"'
    if len(classes) > _MAX_NAMED_CLASSES:
        return f"{name}, as one of {len(classes):,} classes"
    quoted = ", ".join(f'"{one}"' for one in classes)
    return f"{name}, as one of {quoted}" if classes else f"{name}, a number"


def against_baseline(scores: ByModel) -> str | None:
    """One sentence that needs no statistics to follow."""
    shared, baseline = scores.get("shared") or {}, scores.get("baseline") or {}
    rows = shared.get("rows") or 0
    held_out = f"on {counted(rows, 'held-out row')}"
    if None not in (shared.get("accuracy"), baseline.get("accuracy")):
        own, usual = (rows * (1 - score["accuracy"]) for score in (shared, baseline))
        mistakes = counted(round(own), "mistake")
        return f"{mistakes} {held_out}; always answering the commonest class makes {usual:,.0f}"
    if shared.get("rmse") is None or not baseline.get("rmse"):
        return None
    ratio = shared["rmse"] / baseline["rmse"]
    if ratio >= 2:
        size = f"{figure(ratio)} times as large as"
    elif ratio < 0.01:
        size = "over 99% smaller than"
    elif abs(ratio - 1) < 0.01:
        size = "about as large as"
    else:
        size = f"{abs(ratio - 1):.0%} {'smaller' if ratio < 1 else 'larger'} than"
    return f"errors {held_out} are {size} those of always answering the mean"


def rare_class_line(scores: ByModel, classes: Sequence[str]) -> str | None:
    """Of two classes. A count of mistakes hides what such a model is for."""
    confusion = (scores.get("shared") or {}).get("confusion") or ()
    if len(confusion) != 2 or len(classes) != 2:
        return None
    actual = list(map(sum, confusion))
    rare = actual.index(min(actual))
    if not 0 < actual[rare] < _RARE * sum(actual):
        return None
    found, alarms = confusion[rare][rare], counted(confusion[1 - rare][rare], "false alarm")
    return f'finds {found:,} of the {actual[rare]:,} rows of "{classes[rare]}", with {alarms}'


def score_line(scores: ByModel, classes: Sequence[str] = ()) -> str:
    shared, baseline = scores.get("shared") or {}, scores.get("baseline") or {}
    if shared.get("accuracy") is None:
        metrics = ["r2", "rmse", "mae"]
    elif shared.get("recall") is None:
        metrics = ["accuracy", "balanced_accuracy"]
    else:
        metrics = ["accuracy", "recall", "precision", "auc"]
    parts = []
    for metric in metrics:
        parts.append(f"{METRIC_NAMES[metric]} {shown(metric, shared.get(metric))}")
        if metric in ("accuracy", "rmse"):
            parts[-1] += f" (baseline {shown(metric, baseline.get(metric))})"
        if metric == "recall" and None not in (shared.get("auc"), shared.get("balanced_accuracy")):
            # The rare class may be the negative one. With an AUC, both classes have rows.
            other = max(2 * shared["balanced_accuracy"] - shared["recall"], 0.0)
            name = f'"{classes[0]}"' if classes else "the other class"
            parts[-1] += f" ({other:.1%} for {name})"
    if len(classes) > 2 and (known := recalls(shared, classes)):
        worst = min(known, key=known.__getitem__)
        parts.append(f'lowest recall {known[worst]:.1%} ("{worst}")')
    return ", ".join(parts)


def recalls(score: Score, classes: Sequence[str]) -> dict[str, float]:
    """For each class that has rows, the share of them that were found."""
    rows = zip(classes, score.get("confusion") or (), strict=False)
    return {name: row[at] / sum(row) for at, (name, row) in enumerate(rows) if sum(row)}
