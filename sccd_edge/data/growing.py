"""An array that grows in place, since joining a list of blocks would need the memory twice."""

from array import array

import numpy as np

from sccd_edge.arrays import Matrix, Vector

_SPARE = 1 / 32  # An array that is lent cannot be resized, so it gets some room first.


class GrowingArray:
    """What it has lent stays as it was, by a copy if the next borrower `rewrites` old values."""

    def __init__(self, rewrites: bool) -> None:
        self._rewrites = rewrites
        self._values = array("d")
        self._count = 0
        self._is_lent = False

    def extend(self, values: Matrix | Vector) -> None:
        start, end = self._count, self._count + values.size
        if self._is_lent and (self._rewrites or end > len(self._values)):
            self._values, self._is_lent = self._values[:start], False
        if values.size:
            self._values[start:end], self._count = array("d", values.tobytes()), end

    def lend(self) -> Vector:
        """All the values so far, flat."""
        if not self._is_lent and not self._rewrites:
            self._values.frombytes(np.zeros(int(_SPARE * self._count)).tobytes())
        self._is_lent = True
        return np.frombuffer(self._values)[: self._count]
