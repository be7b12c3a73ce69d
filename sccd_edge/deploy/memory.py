"""The memory limit of a deployed agent. It is there to stop a flood or a leak, and never a fit."""

import math
from pathlib import Path

from sccd_edge.data.grid import MAX_EXPANDED_VALUES
from sccd_edge.deploy.shares import Shares
from sccd_edge.limits import MAX_MATRIX_SIDE

_BASE_MIB, _STEP_MIB = 192, 64
_COPIES_OF_ROWS, _MATRICES = 6, 64


def enforces_memory_limits(root: Path = Path("/")) -> bool:
    """False only if this machine's kernel is known to ignore them, as Raspberry Pi OS's does."""
    try:
        return "memory" in (root / "sys/fs/cgroup/cgroup.controllers").read_text().split()
    except OSError:
        return True


def memory_limit_mib(shares: Shares) -> int:
    """Enough for the node with the most rows."""
    inspection, sizes = shares.inspection, [len(content) for content in shares.contents.values()]
    rows = (
        inspection.rows * max(sizes) / sum(sizes)
        if sum(sizes)
        else inspection.rows / max(inspection.nodes, 1)
    )
    columns = len(inspection.features) + 1
    values = rows * columns
    if shares.topology.problem.leaves_features_open:  # Curves and levels will add to them.
        columns = max(columns, MAX_MATRIX_SIDE)
        values = max(values, min(rows * columns, MAX_EXPANDED_VALUES))
    elif shares.topology.problem.loss == "softmax":  # So will each class.
        columns = MAX_MATRIX_SIDE
    numbers = _COPIES_OF_ROWS * values + _MATRICES * min(columns, MAX_MATRIX_SIDE) ** 2
    return _BASE_MIB + _STEP_MIB * math.ceil(8 * numbers / (_STEP_MIB << 20))
