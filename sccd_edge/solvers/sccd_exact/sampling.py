"""Importance sampling of a node's links, and its own search for how many to use each round.

A link is triggered for a round some way ahead rather than drawn afresh each round. That is
sampling by importance and by age at once: no link is passed over for long by bad luck.
"""

import random

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.solvers.sccd_exact import tuning


def frequencies(importance: Vector, costs: Vector, num: float) -> Vector:
    """Each link's share of rounds, adding up to about `num`.

    The delay to the links' changes, Σ importance / frequency, is least for its cost when
    frequencies go as √(importance / cost).
    """
    worth = np.sqrt(np.maximum(importance, tuning.LEAST_IMPORTANCE * importance.max()) / costs)
    ranked = np.sort(worth)[::-1]
    # If the first k links are used every round, the others share what is left of Num.
    scales = (num - np.arange(len(worth))) / np.cumsum(ranked[::-1])[::-1]
    shares: Vector = np.clip(worth * scales.max(), 1 / tuning.LONGEST_GAP, 1.0)
    return shares


def evaluation(shares: Vector, importance: Vector, costs: Vector, cost_ratio: float) -> float:
    """E: a round's cost in updates, over the progress Γ that is left after the delays."""
    delay = float(importance @ (1 / shares)) / float(importance.sum()) - 1
    return (1 + cost_ratio * float(shares @ costs)) * (1 + tuning.DELAY_HARM * delay)


class Sampler:
    """`fixed_share` is the share of links to use, in place of the search."""

    def __init__(self, costs: Vector, rng: random.Random, fixed_share: float | None) -> None:
        self._costs = costs
        self._rng = rng
        self._fixed_share = fixed_share
        self.num = float(len(costs))
        self.attempts = 0

    def gaps(self, importance: Vector, cost_ratio: float) -> list[int]:
        """For each link, how many rounds from now this node wants to hear on it."""
        degree = len(self._costs)
        if not degree or not importance.all():
            return [1] * degree
        if self._fixed_share is None:
            self._search(importance, cost_ratio)
        else:
            self.num = self._fixed_share * degree
        if self.num >= degree:
            return [1] * degree
        shares = frequencies(importance, self._costs, self.num)
        return [int(1 / share + self._rng.random()) for share in shares.tolist()]

    def _search(self, importance: Vector, cost_ratio: float) -> None:
        """Move Num one step, up or down, if that lowers E. No attempt needs a solve."""

        def attempt(num: float) -> float:
            self.attempts += 1
            shares = frequencies(importance, self._costs, num)
            return evaluation(shares, importance, self._costs, cost_ratio)

        step = max(tuning.NUM_STEP, len(self._costs) // 8)
        options = [self.num + step, self.num, self.num - step]
        options = [num for num in options if 1 <= num <= len(self._costs)]
        self.num = min(options, key=attempt) if len(options) > 1 else self.num
