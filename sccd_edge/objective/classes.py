"""The classes' order and weights. Every node derives these from the same summary.

Softmax orders the classes by value if all are numbers, and otherwise as text. A network that holds
a single label can fit logistic only if the label says which class it is, as 0 or yes does.
"""

import math
from collections.abc import Collection, Sequence

from sccd_edge.errors import InputError
from sccd_edge.objective.summary import DataSummary

# (class 0, class 1). A label that is seen alone takes the first pair that holds it.
_KNOWN_PAIRS = (
    ("0", "1"),
    ("-1", "1"),
    ("false", "true"),
    ("no", "yes"),
    ("off", "on"),
    ("f", "t"),
    ("n", "y"),
    ("negative", "positive"),
    ("neg", "pos"),
    ("absent", "present"),
)
_POSITIVE_WORDS = {positive for _, positive in _KNOWN_PAIRS if positive.isalpha()}
_SYNONYMS = ({"1", "true", "yes", "on"}, {"0", "false", "no", "off"})
_LABELS_SHOWN = 6


def synonym_of(label: str, others: Collection[str]) -> str | None:
    """Another label that usually means the same, as "true" does for "1"."""
    alike = next((words for words in _SYNONYMS if label in words), set())
    return min(alike.intersection(others) - {label}, default=None)


def binary_classes(summary: DataSummary) -> tuple[str, str]:
    """The labels of class 0 and class 1."""
    labels = [label for label, _ in summary.labels]
    if len(labels) > 2 or summary.more_labels:
        amount = f"more than {len(labels)}" if summary.more_labels else str(len(labels))
        raise InputError(
            f"the logistic loss needs two labels, but the devices' rows hold {amount}: "
            f"{_listed(summary)}. List the labels that count as class 1 in problem.positive, "
            "check that problem.label names the right column, or set problem.loss to "
            '"softmax" for several classes or "squared" to predict a number'
        )
    if len(labels) == 2:
        if synonym_of(labels[0], labels):
            raise InputError(
                f"the only labels on the devices are {labels[0]!r} and {labels[1]!r}, which seem "
                "to mean the same. Spell them alike and add rows of the other class, or list the "
                "labels that count as class 1 in problem.positive"
            )
        return in_order(*labels)
    for pair in _KNOWN_PAIRS:
        if set(labels) <= set(pair):
            return pair
    raise InputError(
        f"every row on every device has the label {labels[0]!r}, and it is not clear which class "
        "that is. Add rows of the other class, or list the labels that count as class 1 in "
        "problem.positive"
    )


def all_classes(summary: DataSummary) -> tuple[str, ...]:
    """Every label: in numeric order if all are numbers, and otherwise in sorted order."""
    labels = [label for label, _ in summary.labels]
    if summary.more_labels:
        raise InputError(
            f"the devices' rows hold more than {len(labels)} labels, which is too many for "
            f"softmax: {_listed(summary)}. Check that problem.label names the right column, or set "
            'problem.loss to "squared" to predict a number'
        )
    if len(labels) < 2:
        raise InputError(
            f"softmax needs two labels or more, but the devices' rows hold only "
            f"{_listed(summary)}. Add rows of other classes, or check that problem.label names "
            "the right column"
        )
    return tuple(sorted(labels, key=float) if all(map(_is_number, labels)) else labels)


def class_weights(
    wanted: str | tuple[tuple[str, float], ...] | None,
    classes: tuple[str, ...],
    summary: DataSummary,
) -> tuple[float, ...] | None:
    """A weight for each of `classes`. One that `wanted` does not list has the weight 1."""
    if wanted is None:
        return None
    if isinstance(wanted, str):  # "balanced": every class has the same weight in all.
        counts = dict(summary.labels)
        return tuple(summary.rows / (len(counts) * counts.get(label, 1)) for label in classes)
    weights: dict[int, float] = {}
    for text, weight in wanted:
        if (place := place_of(text, classes)) is None:
            continue  # The devices that hold this class may be away.
        if place in weights:
            raise InputError(f"problem.class_weight gives the label {text!r} two weights: keep one")
        weights[place] = weight
    return tuple(weights.get(place, 1.0) for place in range(len(classes)))


def check_weighted_labels(
    wanted: tuple[tuple[str, float], ...], classes: tuple[str, ...], summary: DataSummary
) -> None:
    """A weight that no class takes, beside a class that has none, is a misspelling."""
    places = {text: place_of(text, classes) for text, _ in wanted}
    unknown = [text for text, place in places.items() if place is None]
    if unknown and len(places) - len(unknown) < len(classes):
        raise InputError(
            f"problem.class_weight names the label {unknown[0]!r}, which no device has. The labels "
            f"are {_listed(summary)}; with problem.positive they are always 0 and 1"
        )


def place_of(label: str, classes: Sequence[str]) -> int | None:
    """Which class a label names, in any spelling: 1.0 is 1, and " Yes" is yes."""
    if label in classes:
        return classes.index(label)
    meanings = [_meaning(each) for each in classes]
    return meanings.index(_meaning(label)) if _meaning(label) in meanings else None


def as_values(labels: Sequence[str]) -> tuple[str, ...] | tuple[float, ...]:
    """Numbers if every label is a different one, and otherwise the labels as they are."""
    if not all(map(_is_number, labels)) or len(set(map(float, labels))) < len(labels):
        return tuple(labels)
    numbers = tuple(map(float, labels))
    is_whole = all(number.is_integer() and abs(number) < 2**53 for number in numbers)
    return tuple(map(int, numbers)) if is_whole else numbers


def _meaning(label: str) -> float | str:
    return float(label) if _is_number(label) else label.strip().casefold()


def in_order(first: str, second: str) -> tuple[str, str]:
    numeric = _is_number(first) and _is_number(second)
    low, high = sorted(
        (first, second),
        key=lambda label: (float(label) if numeric else label in _POSITIVE_WORDS, label),
    )
    return low, high


def _is_number(label: str) -> bool:
    try:
        return math.isfinite(float(label)) and "_" not in label  # Python reads 1_2 as 12.
    except ValueError:
        return False


def _listed(summary: DataSummary) -> str:
    commonest = sorted(summary.labels, key=lambda entry: -entry[1])[:_LABELS_SHOWN]
    shown = [f"{label!r} ({count} row{'s' * (count != 1)})" for label, count in commonest]
    complete = len(shown) == len(summary.labels) and not summary.more_labels
    return ", ".join(shown if complete else [*shown, "..."])
