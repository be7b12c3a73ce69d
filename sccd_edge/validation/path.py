"""Choosing lambda: down a path of warm-started fits, and then closer around the best.

A place p on the path is lambda = 10^(p/16).
"""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from sccd_edge.validation.folds import Folds

_DECADE = 16
_STRIDE = _DECADE // 2
_FLAT = 2e-3  # Neighbours whose losses are this close leave little to find between them.
_WORSE = 1.05  # The path ends once the loss has stayed this far above the best.
_TIE = 1e-4  # Among losses this close, the largest lambda gives the simplest model.
_RIDGE_TOP = 30.0  # Times a column's curvature.
_RIDGE_DECADES, _LASSO_DECADES = (3, 10), (2, 7)  # Below the top: a column is in; it is free.


class Span(NamedTuple):
    top: int  # Here the weights are about zero.
    all_in: int  # By here even the column on the smallest scale has had its chance.
    bottom: int  # Here the penalty has no effect.


def span_of(folds: Folds, nodes: int) -> Span:
    """From bounds on the loss's slope and curvature, for weights of zero."""
    sizes, whole, unit = folds.column_sizes, folds.whole, folds.layout.penalty(1.0)
    largest, rows = float(sizes.max(initial=1e-100)), whole.rows / nodes
    label_size = math.hypot(whole.label_spread, 0.0 if folds.spec.intercept else whole.label_mean)
    slope = rows * largest * (label_size or 1.0 if folds.classes is None else 1.0)
    scales = math.log10(largest / float(sizes.min(initial=largest)))
    if unit.l2 and not unit.l1:
        top = _RIDGE_TOP * rows * largest * largest * folds.row_curvature
        scales, (entry, decades) = 2 * scales, _RIDGE_DECADES
    else:
        top, (entry, decades) = slope / (unit.l1 or max(len(sizes), 1) ** -0.5), _LASSO_DECADES
    place = _STRIDE * math.ceil(math.log10(min(max(top, 1e-50), 1e90)) * _DECADE / _STRIDE)
    smallest = place - round(_DECADE * min(scales, 30.0))
    return Span(place, smallest - _DECADE * entry, smallest - _DECADE * decades)


async def search(span: Span, loss_at: Callable[[float], Awaitable[float]]) -> dict[float, float]:
    """The held-out loss at each lambda that was tried, from the largest."""
    losses: dict[int, float] = {}
    place, stride, last = span.top, _STRIDE, math.inf
    while True:
        loss = losses[place] = await loss_at(_weight(place))
        best = _best(losses)
        is_past = loss > _WORSE * losses[best] and place <= min(best - _DECADE, span.all_in)
        if is_past or place == span.bottom:
            break
        stride = min(2 * stride, 2 * _DECADE) if abs(loss - last) < _FLAT * loss else _STRIDE
        place, last = max(place - stride, span.bottom), loss
    while (between := _next_between(losses)) is not None:
        losses[between] = await loss_at(_weight(between))
    return {_weight(place): losses[place] for place in sorted(losses, reverse=True)}


def chosen(path: dict[float, float]) -> float:
    least = min(path.values())
    return max(weight for weight, loss in path.items() if loss <= least + _TIE * abs(least))


def _best(losses: dict[int, float]) -> int:
    return min(losses, key=lambda place: (losses[place], -place))


def _next_between(losses: dict[int, float]) -> int | None:
    """Halve the wider gap beside the best, while the loss there is not flat."""
    best, places = _best(losses), sorted(losses)
    index = places.index(best)
    beside = places[max(index - 1, 0) : index + 2]
    if max(losses[place] for place in beside) - losses[best] <= _FLAT * abs(losses[best]):
        return None
    other = max(beside, key=lambda place: (abs(place - best), -losses[place]))
    return (best + other) // 2 if abs(other - best) > 1 else None


def _weight(place: int) -> float:
    return float(f"{10 ** (place / _DECADE):.3g}")
