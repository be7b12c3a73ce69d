"""A feature that gives the label away, and a label that belongs to no class."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.checks.column import MAX_COLUMNS, Column, slope
from sccd_edge.checks.sampling import quantile, sample_of
from sccd_edge.checks.suspicion import Suspicion, leave_out, reading
from sccd_edge.checks.votes import Votes, label_counts, label_places
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote
from sccd_edge.wording import counted

_ENOUGH_ROWS, _MANY_ROWS = 30, 200
_EXACT = 0.01  # What a feature leaves unexplained, as a share of the label's spread.
_CLASS_ROWS = 10
_CHANGES = 6  # Of class, from row to row. With fewer, a feature may change with it by chance.
_STRAY_ROWS, _OUTNUMBERED = 2, 20


def leak(column: Column) -> Suspicion | None:
    """With no other feature there is nothing to hide, as when a sensor is calibrated."""
    rows = column.rows
    if column.is_label or len(rows.features) < 2 or len(rows.labels) < _ENOUGH_ROWS:
        return None
    if not (_is_the_number(column) if rows.classes is None else _is_the_class(column)):
        return None
    message = (
        f"{reading(column, 0)}, and on every row it gives the label away. If it is derived from "
        f"the label, or is not known when you predict, {leave_out(column)}"
    )
    return Suspicion("label_leak", message)


def label_votes(rows: Rows) -> Votes:
    votes: Votes = Counter()
    for code, label in enumerate(rows.classes or ()):
        votes.update(dict.fromkeys(label_places(label), int(np.count_nonzero(rows.labels == code))))
    return +votes


def stray_labels(rows: Rows, spec: ProblemSpec, total: Votes) -> Iterator[str]:
    """This device's labels that are too rare in the whole fleet to be a class."""
    if rows.classes is None or len(counts := label_counts(total)) < 3:
        return
    most = min(_STRAY_ROWS, counts[len(counts) // 2] // _OUTNUMBERED)
    if spec.loss == "logistic":
        most = counts[1] // 4
    for code, label in enumerate(rows.classes):
        count = min(total[place] for place in label_places(label))
        if 0 < count <= most and (is_stray := rows.labels == code).any():
            other = ", or list the labels of class 1 in problem.positive"
            yield (
                f"{rows.where(int(is_stray.argmax()))}: the label {quote(label)} is on only "
                f"{counted(count, 'row')} of the fleet's {sum(counts):,}, and would be a class of "
                f"its own. Correct it, or add [{quote(label)}] to problem.missing"
                f"{other * (spec.loss == 'logistic')}"
            )


def _is_the_number(column: Column) -> bool:
    x, y = column.sample, column.labels
    if not (weight := slope(x, y)):
        return False
    rest = y - weight * x
    if not rest.std() < _EXACT * y.std() or rest.std() > _EXACT * _bulk_spread(y):
        return False
    # One feature may well outweigh the rest, but then they explain what it leaves.
    is_exact = rest.std() < 1e-9 * y.std()
    features = column.rows.design.T[:MAX_COLUMNS]
    return is_exact or not any(slope(sample_of(feature), rest) for feature in features)


def _bulk_spread(values: Vector) -> float:
    """The standard deviation if they are normal, but unmoved by a tail or a second mode."""
    distinct = np.unique(values)
    quartiles = [quantile(distinct, share) for share in (0.0, 0.25, 0.5, 0.75, 1.0)]
    return 1.5 * float(np.diff(quartiles).min())


def _is_the_class(column: Column) -> bool:
    """Whether each class has its own values, farther from the next class's than they range."""
    x, y = column.sample, column.labels
    counts = np.bincount(y.astype(np.intp))
    if np.count_nonzero(counts >= _CLASS_ROWS) < 2:
        return False
    changes = np.count_nonzero(np.diff(y))
    if changes < _CHANGES and not np.array_equal(x, y):
        return False
    parts = (x[y == code] for code in np.flatnonzero(counts))
    lows, highs = np.transpose(sorted((part.min(), part.max()) for part in parts))
    widest = (highs - lows).max()
    return bool((lows[1:] - highs[:-1]).min() > widest and (not widest or len(x) >= _MANY_ROWS))
