"""The paper's search for Num, the number of neighbours to hear from."""

import math
from collections.abc import Awaitable, Callable


def evaluation(attempts: int, num: int, cost_ratio: float, progress: float) -> float:
    """E: the round's cost, in updates, for each unit of progress Γ. The real update is the +1."""
    return (attempts + 1 + num * cost_ratio) / progress if progress > 0 else math.inf


async def search(
    start: int, stepsize: int, cost_ratio: float, attempt: Callable[[int], Awaitable[float]]
) -> int:
    """Step Num down from `start` for as long as E falls. `attempt(num)` gives Γ."""
    best, least = start, math.inf
    if start == 1:
        return best
    for attempts, num in enumerate([*range(start, 1, -stepsize), 1], start=1):
        value = evaluation(attempts, num, cost_ratio, await attempt(num))
        if attempts > 1 and not value < least:
            break
        best, least = num, value
    return best
