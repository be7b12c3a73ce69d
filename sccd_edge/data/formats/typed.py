"""Cells from a format whose values have types of their own."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sccd_edge.data.grid import Cells


def cells_of(values: Sequence[object]) -> Cells:
    """Numbers stay numbers. Whole ones stay whole, as they may be timestamps or ids."""
    types = set(map(type, values))
    with suppress(OverflowError):
        if types == {int}:
            return np.array(values, np.int64)
        if float in types and types <= {float, int, type(None)}:
            return np.array(values, np.float64)
    if bytes in types:  # A script that logs MQTT payloads as they come stores their text as blobs.
        values = [each.decode(errors="replace") if type(each) is bytes else each for each in values]
    return ["" if value is None else str(value) for value in values]
