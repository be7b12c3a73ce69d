"""Which label is class 0 and which is class 1. Every node derives this from the same census."""

import math

from sccd_edge.errors import InputError
from sccd_edge.problem.census import Census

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
_LABELS_SHOWN = 6


def binary_classes(census: Census) -> tuple[str, str]:
    """The labels of class 0 and class 1."""
    labels = [label for label, _ in census.labels]
    if len(labels) > 2 or census.more_labels:
        amount = f"more than {len(labels)}" if census.more_labels else str(len(labels))
        raise InputError(
            f"the logistic loss needs two labels, but the devices' rows hold {amount}: "
            f"{_listed(census)}. List the labels that count as class 1 in problem.positive, "
            "check that problem.label names the right column, or set problem.loss to "
            '"squared" to predict a number'
        )
    if len(labels) == 2:
        return _ordered(*labels)
    for pair in _KNOWN_PAIRS:
        if set(labels) <= set(pair):
            return pair
    raise InputError(
        f"every row on every device has the label {labels[0]!r}, and it is not clear which class "
        "that is. Add rows of the other class, or list the labels that count as class 1 in "
        "problem.positive"
    )


def _ordered(first: str, second: str) -> tuple[str, str]:
    numeric = _is_number(first) and _is_number(second)
    low, high = sorted(
        (first, second),
        key=lambda label: (float(label) if numeric else label in _POSITIVE_WORDS, label),
    )
    return low, high


def _is_number(label: str) -> bool:
    try:
        return math.isfinite(float(label))
    except ValueError:
        return False


def _listed(census: Census) -> str:
    commonest = sorted(census.labels, key=lambda entry: -entry[1])[:_LABELS_SHOWN]
    shown = [f"{label!r} ({count} row{'s' * (count != 1)})" for label, count in commonest]
    complete = len(shown) == len(census.labels) and not census.more_labels
    return ", ".join(shown if complete else [*shown, "..."])
