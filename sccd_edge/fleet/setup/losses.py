"""The loss that suits a label's values."""

from sccd_edge.data.cells import NO_STATE, is_number
from sccd_edge.fleet.setup.columns import Column
from sccd_edge.objective.classes import in_order, synonym_of
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import counted

ROWS_A_VALUE = 3  # Classes and categories repeat; measurements and free text hardly do.

_MAX_NUMBERED_CLASSES = 10
_STRAY_SHARE = 0.02
_ROWS_A_CLASS = 10  # With fewer, a rare label is as likely a class as the others.


def loss_for(label: Column) -> tuple[dict[str, object], str]:
    values = label.distinct
    if values is None:
        return {"loss": "squared"}, "the label is a quantity"
    yes, no = ([v for v in values if v == word or synonym_of(v, [word])] for word in "10")
    if max(len(yes), len(no)) > 1 and len(yes) + len(no) == len(values) and yes:
        return {"loss": "logistic", "positive": yes}, f"class 1 is spelt {some_of(yes)}"
    if label.is_numeric:
        values = sorted(filter(is_number, values), key=float)
    if len(values) <= 2:
        return {"loss": "logistic"}, f"the label is {' or '.join(values) or 'empty'}"
    is_coded = all(value.removeprefix("-").isdecimal() for value in values)
    is_few = len(values) <= min(_MAX_NUMBERED_CLASSES, label.present // ROWS_A_VALUE)
    if not label.is_numeric or (is_coded and is_few):
        return {"loss": "softmax"}, f"the label has {len(values)} values: {some_of(values, 5)}"
    return {"loss": "squared"}, "the label is a quantity"


def positive_class(label: Column) -> str | None:
    """Of a label with two values, as the fit will order them."""
    values = label.distinct or ()
    return in_order(*values)[1] if len(values) == 2 else None


def stray_labels(label: Column) -> list[str]:
    """A warning, if only a few rows keep the label from having two classes."""
    ranked = label.counts.most_common()
    if len(ranked) < 3:
        return []
    (first, _), (second, fewest), *strays = ranked
    rows = sum(count for _, count in strays)
    is_rare = rows <= max(1, _STRAY_SHARE * label.present) and fewest >= _ROWS_A_CLASS * rows
    if not (is_rare or all(value in NO_STATE for value, _ in strays)):
        return []
    values = some_of((quote(value) for value, _ in strays), 5)
    path = next(part.path for part in label.parts if strays[0][0] in (part.found.distinct or ()))
    return [
        f"{path}: {label.name} is {quote(first)} or {quote(second)} in all but "
        f"{counted(rows, 'row')} with {values}, so the model is not one of two classes. If that "
        "is a slip or means no value, correct it, or list it in problem.missing."
    ]
