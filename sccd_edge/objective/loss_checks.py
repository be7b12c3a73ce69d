"""Try a user's loss before a run: a mistake in it would otherwise give a wrong model quietly."""

from typing import NoReturn

import numpy as np

from sccd_edge.arrays import Mask, Vector
from sccd_edge.errors import InputError
from sccd_edge.objective.custom_loss import Loss, call

# Not round numbers, so that no probe sits on a corner or on a tie in rounding.
_REACHES = 0.013717 * 2.3119 ** np.arange(9.0)
_OFFSETS = np.concatenate([-_REACHES[::-1], _REACHES])
_LABELS_TRIED = 9
_LARGEST_TRIED = 1e6  # Beside larger labels, rounding would pass for a jump.
_STEP = 1e-5
_TOLERANCE = 1e-4
_ROUNDING = 1e-13
_HALVINGS = 45
_JUMP = 1e-3  # Of the slopes nearby: a rise this large across no distance is a jump.


def check_loss(loss: Loss, labels: Vector) -> None:
    """Raises `InputError` unless the methods fit each other, and a smooth convex function."""
    names = ["values", "slopes", *["curvature"] * hasattr(loss, "curvature")]
    distinct = np.unique(labels)
    for name in names:
        results = call(loss, name, np.zeros(len(distinct)), distinct)
        if not (is_finite := np.isfinite(results)).all():
            raise InputError(
                f"the custom loss's {name}() is not finite at score 0, where a fit starts, and "
                f"label {distinct[is_finite.argmin()]:g}"
            )
    modest = distinct[np.abs(distinct) < _LARGEST_TRIED]
    tried = np.append(1.0, modest[:: len(modest) // _LABELS_TRIED + 1])
    # Scores about zero, and about each label.
    grid = np.sort(np.hstack([_OFFSETS + 0.0 * tried[:, None], _OFFSETS + tried[:, None]]))
    low, high, labels = grid[:, :-1].ravel(), grid[:, 1:].ravel(), tried.repeat(grid.shape[1] - 1)
    with np.errstate(all="ignore"):  # A probe that overflows proves nothing, and passes.
        _check_derivative(loss, "values", "slopes", low, labels)
        _check_shape(loss, low, high, labels)
        if "curvature" in names:
            _check_derivative(loss, "slopes", "curvature", low, labels)


def behaviour(loss: Loss, has_classes: bool) -> list[str]:
    """The slopes at fixed points. They tell losses apart where a class's name would not."""
    labels = np.array([0.0, 1.0] if has_classes else [1.0, 7.0, 9_001.0])
    scores = np.tile(np.concatenate([_OFFSETS, 997.0 * _OFFSETS]), len(labels))
    slopes = call(loss, "slopes", scores, labels.repeat(len(scores) // len(labels)))
    # Rounded, as processors differ in the last digits.
    return [f"{value:z.6f}" for value in np.arcsinh(slopes)]


def _check_derivative(
    loss: Loss, function: str, derivative: str, scores: Vector, labels: Vector
) -> None:
    """The mean rate over a short stretch lies between the rates at its ends, even at a corner."""
    step = _STEP * (1.0 + np.minimum(np.abs(scores), np.abs(scores - labels)))
    before, after = (call(loss, function, at, labels) for at in (scores, scores + step))
    first, last = (call(loss, derivative, at, labels) for at in (scores, scores + step))
    measured = (after - before) / step
    slack = _TOLERANCE * np.abs(measured) + _ROUNDING * (1.0 + np.abs(before)) / step
    # Expanded squares and the like cancel, so their rounding is that of their largest terms.
    slack += _ROUNDING * (scores**2 + labels**2) / step
    is_wrong = np.abs(measured - first / 2 - last / 2) > np.abs(last / 2 - first / 2) + slack
    if is_wrong.any():
        at = np.where(is_wrong, np.abs(scores), np.inf).argmin()
        raise InputError(
            f"the custom loss's {derivative}() is not the derivative of its {function}(): at score "
            f"{scores[at]:.4g} and label {labels[at]:g} it gives {first[at]:.4g}, but {function}() "
            f"changes at the rate {measured[at]:.4g}"
        )


def _check_shape(loss: Loss, low: Vector, high: Vector, labels: Vector) -> None:
    """Follow the steeper half of each stretch. A continuous slope's rise dwindles on the way."""
    at_low, at_high = (call(loss, "slopes", scores, labels) for scores in (low, high))
    size = np.abs(at_low) + np.abs(at_high) + _STEP
    if (falls := at_high - at_low < -_TOLERANCE * size).any():
        _refuse(falls, low, labels, "is not convex: its slope falls")
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        there = call(loss, "slopes", middle, labels)
        is_lower = there - at_low > at_high - there
        low, at_low = np.where(is_lower, [low, at_low], [middle, there])
        high, at_high = np.where(is_lower, [middle, there], [high, at_high])
    if (jumps := at_high - at_low > _JUMP * size).any():
        _refuse(jumps, low, labels, "has a corner: its slope jumps")


def _refuse(where: Mask, scores: Vector, labels: Vector, fault: str) -> NoReturn:
    at = where.argmax()
    raise InputError(
        f"the custom loss {fault} near score {scores[at]:z.4f} at label {labels[at]:g}. "
        "Only a convex loss with a continuous slope can be fitted"
    )
