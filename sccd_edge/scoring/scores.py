"""Scores as scikit-learn defines them. Each is a function of sums over the rows."""

from typing import Any, TypeAlias

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.scoring.auc import exact_auc

Score: TypeAlias = dict[str, Any]  # None stands for a figure that these rows cannot give.

_LEAST_CHANCE = float(np.finfo(np.float64).eps)
_LARGEST_ERROR = 1e100


def number_sums(predictions: Vector, targets: Vector, centre: float) -> Vector:
    """`centre` is near the targets' mean, so that their spread keeps its digits."""
    errors = np.abs(predictions - targets)
    errors, spread = np.fmin(errors, _LARGEST_ERROR), targets - centre
    return np.array([len(targets), errors @ errors, errors.sum(), spread.sum(), spread @ spread])


def number_score(sums: Vector) -> Score:
    rows, squares, absolute, spread, spread_squares = sums.tolist()
    if rows < 1:
        return {"rows": 0, "r2": None, "rmse": None, "mae": None}
    variation = spread_squares - spread * spread / rows
    is_varied = variation > 1e-14 * spread_squares
    return {
        "rows": round(rows),
        "r2": 1 - squares / variation if is_varied else float(squares == 0),
        "rmse": (abs(squares) / rows) ** 0.5,
        "mae": absolute / rows,
    }


def class_sums(scores: Matrix, places: Vector) -> Vector:
    """The log loss, and then the confusion matrix. `scores` has a column a class: its log-odds."""
    classes, truth = scores.shape[1], places.astype(np.intp)
    chances = np.exp(scores - scores.max(axis=1, keepdims=True))
    own = chances[np.arange(len(truth)), truth] / chances.sum(axis=1)
    confusion = np.bincount(truth * classes + scores.argmax(axis=1), minlength=classes**2)
    return np.append(-np.log(np.fmax(own, _LEAST_CHANCE)).sum(), confusion)


def class_score(sums: Vector, auc: float | None, has_chances: bool = True) -> Score:
    """With two classes, the second is the positive one."""
    classes = round((len(sums) - 1) ** 0.5)
    confusion = np.rint(sums[1:]).reshape(classes, classes)
    rows, right, actual = confusion.sum(), confusion.diagonal(), confusion.sum(axis=1)
    recalls = right[actual > 0] / actual[actual > 0]
    score: Score = {
        "rows": int(rows),
        "accuracy": _share(right.sum(), rows),
        "balanced_accuracy": _share(recalls.sum(), len(recalls)),
        "log_loss": _share(sums[0], rows) if has_chances else None,
        "confusion": [[int(count) for count in row] for row in confusion],
    }
    if classes == 2:
        precision = _share(right[1], confusion[:, 1].sum())
        score |= {"auc": auc, "recall": _share(right[1], actual[1]), "precision": precision or 0.0}
    return score


def score_numbers(predictions: Vector, targets: Vector) -> Score:
    centre = float(targets.mean()) if len(targets) else 0.0
    return number_score(number_sums(predictions, targets, centre))


def score_classes(scores: Matrix, places: Vector, has_chances: bool = True) -> Score:
    auc = exact_auc(scores[:, 1] - scores[:, 0], places == 1) if scores.shape[1] == 2 else None
    return class_score(class_sums(scores, places), auc, has_chances)


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
