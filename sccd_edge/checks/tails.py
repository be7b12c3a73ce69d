"""Whether a far value could belong to a column's own tail, however heavy that is."""

import numpy as np

from sccd_edge.arrays import Vector

_MOST_IN_TAIL = 40


def tail_chance(distances: Vector, distance: float) -> float:
    """That the farthest value lies this far out, given the others' sorted distances.

    It takes the tail for a power law, the heaviest kind, with Hill's estimate of its index.
    """
    count = min(int(np.count_nonzero(distances)) // 3, _MOST_IN_TAIL)
    if count < 2 or distance <= distances[-1]:
        return 1.0
    logs = np.log(distances[-count - 1 :])
    excess = max(float((logs - logs[0]).sum()), 1e-9)
    return float((1 + (np.log(distance) - logs[-1]) / excess) ** -count)
