"""The area under the ROC curve: the share of (positive, negative) pairs that are ranked rightly."""

import math

import numpy as np

from sccd_edge.arrays import Mask, Vector

_FIRST_EDGES = np.sinh(np.linspace(-7.0, 7.0, 255) + 0.01)  # Fine near zero, and out to ±550.
_BINS, _PARTS = 256, 32  # In each later pass, and the most that one bin is split into.
_PASSES = 5
_CLOSE_ENOUGH = 5e-4  # The most that the pairs which share a bin can change it by.


def exact_auc(scores: Vector, is_positive: Mask) -> float | None:
    negatives, positives = np.sort(scores[~is_positive]), scores[is_positive]
    if not (len(negatives) and len(positives)):
        return None
    below = np.searchsorted(negatives, positives) + np.searchsorted(negatives, positives, "right")
    return float(below.sum() / (2 * len(negatives) * len(positives)))


class BinnedAuc:
    """From summed histograms. Each pass splits the bins that still hold the most unranked pairs."""

    def __init__(self) -> None:
        self._spans = [np.concatenate([[-600.0], _FIRST_EDGES, [600.0]])]  # Each with its edges.
        self._passes = 0
        self._pairs = self._lead = 0.0  # The pairs that are ranked rightly, less those wrongly.

    @property
    def is_done(self) -> bool:
        return not self._spans

    @property
    def value(self) -> float | None:
        return 0.5 + 0.5 * self._lead / self._pairs if self._pairs else None

    def counts(self, scores: Vector, is_positive: Mask) -> Vector:
        """The negatives in each bin, and then the positives."""
        clipped, counts = np.clip(scores, -599.0, 599.0), [np.zeros(0)]
        for side in (np.sort(clipped[~is_positive]), np.sort(clipped[is_positive])):
            counts += [np.diff(np.searchsorted(side, edges)) for edges in self._spans]
        return np.concatenate(counts)

    def refine(self, total: Vector) -> None:
        negatives, positives = np.maximum(total, 0.0).reshape(2, -1)
        self._pairs = self._pairs or float(negatives.sum() * positives.sum())
        mixed, start = [], 0
        for edges in self._spans:
            no, yes = (side[start : start + len(edges) - 1] for side in (negatives, positives))
            self._lead += float(yes @ np.cumsum(no) - no @ np.cumsum(yes))
            mixed += [(int(no[k] * yes[k]), *edges[k : k + 2]) for k in np.flatnonzero(no * yes)]
            start += len(no)
        self._passes, self._spans = self._passes + 1, []
        unranked = sum(pairs for pairs, _, _ in mixed)
        if self._passes < _PASSES and unranked > 2 * _CLOSE_ENOUGH * self._pairs:
            # Whole numbers, so that every node splits alike.
            weight = sum(math.isqrt(pairs) for pairs, _, _ in mixed)
            for pairs, low, high in mixed:
                if (parts := min(_BINS * math.isqrt(pairs) // weight, _PARTS)) > 1:
                    self._spans.append(np.linspace(low, high, parts + 1))
