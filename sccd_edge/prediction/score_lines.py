"""A table's scores, as `predict` prints them. Each stands beside what no model at all would get."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.prediction.model import Model, by_class, class_places
from sccd_edge.scoring.scores import score_classes, score_numbers
from sccd_edge.topology.model import CLASSIFIERS
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import counted

_MOST_NAMED = 6
_FORMATS = {
    "precision": "precision {:.2%}",
    "balanced_accuracy": "balanced accuracy {:.2%}",
    "auc": "AUC {:.4f}",
    "log_loss": "log loss {:.4g}",
}


def number_lines(predictions: Vector, targets: Vector, basis: str) -> Iterator[str]:
    """`basis` says which rows were scored."""
    own = score_numbers(predictions, targets)
    usual = score_numbers(np.full(len(targets), targets.mean()), targets)
    yield f"R² {own['r2']:.4f}, root mean square error {own['rmse']:.5g} ({basis})"
    yield f"Mean absolute error {own['mae']:.5g}"
    yield (
        f"Baseline, always the mean of these labels: root mean square error {usual['rmse']:.5g}, "
        f"mean absolute error {usual['mae']:.5g}"
    )


def class_lines(
    model: Model, scores: Vector | Matrix, labels: NDArray[Any], basis: str, positive: Sequence[str]
) -> Iterator[str]:
    """A row whose label the model lacks is a mistake for accuracy, and has no part in the rest."""
    places, names = class_places(model, labels), [quote(str(one)) for one in model.classes or ()]
    known = places >= 0
    truth = places[known].astype(np.float64)
    score = score_classes(by_class(scores)[known], truth, model.loss in CLASSIFIERS)
    confusion = np.array(score["confusion"])
    found, actual = confusion.diagonal(), confusion.sum(axis=1)
    recalls = sorted((found[at] / actual[at], names[at]) for at in np.flatnonzero(actual))
    if len(names) > 2:
        recall = f"lowest recall {recalls[0][0]:.2%} ({recalls[0][1]})"
    else:
        recall = f"recall {score['recall']:.2%}" if actual[1] else "recall unknown"
        if 0 < actual[0] < actual[1]:  # The positive class's recall would flatter the model.
            recall += f" ({found[0] / actual[0]:.2%} for {names[0]})"
    yield (
        f"Accuracy {found.sum() / len(places):.2%} ({found.sum():,} of {basis}), baseline "
        f"{actual.max() / len(places):.2%} (always {names[actual.argmax()]}), {recall}"
    )
    if len(names) > 2:
        shares = (f"{name} {share:.2%}" for share, name in recalls)
        yield f"Recall of each class: {some_of(shares, _MOST_NAMED)}"
    else:
        meaning = f" ({some_of(map(quote, positive), _MOST_NAMED)})" * bool(positive)
        yield (
            f"The positive class is {names[1]}{meaning}: found {found[1]:,} of {actual[1]:,}, "
            f"with {counted(confusion[0, 1], 'false alarm')}"
        )
    rest = [form.format(score[key]) for key, form in _FORMATS.items() if score.get(key) is not None]
    text = ", ".join(rest)
    yield text[0].upper() + text[1:]
