"""Numbers side by side in one long integer, so that adding two such integers adds each pair.

Every slot has room for the sum over all nodes, so nothing carries from one into the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sccd_edge import limits
from sccd_edge.arrays import Vector

SLOT_BYTES, _FRACTION_BITS = 20, 72  # For a float: steps of 2e-22.
ROW_BITS = 40  # For a count of rows.
_NODE_BITS = limits.MAX_NODES.bit_length()
LARGEST = 2.0 ** (8 * SLOT_BYTES - 1 - _FRACTION_BITS - _NODE_BITS)  # On one node: 9e21.
_LIMBS = SLOT_BYTES // 4

OVERFLOW = (
    f"a device's sums pass {LARGEST:.0e}, which is too large to mask. Set problem.standardize to "
    "true, give the largest columns in larger units, or look for an error code in them"
)


@dataclass(frozen=True)
class Exact:
    """Slots twice as wide, for sums of squares from which a spread is to be recovered."""

    values: Sequence[Fraction]


@dataclass(frozen=True)
class Whole:
    """Numbers from zero, whose totals each fit in `bits`."""

    values: Sequence[int]
    bits: int


Addend: TypeAlias = Vector | Exact | Whole


def size_of(addends: Sequence[Addend]) -> int:
    """In bytes."""
    return sum(map(_size, addends))


def encode(addends: Sequence[Addend]) -> int:
    """Raises `OverflowError` for a number that is too large."""
    total, start = 0, 0
    for addend in addends:
        total += _encode(addend) << 8 * start
        start += _size(addend)
    return total


def decode(total: int, like: Sequence[Addend]) -> Iterator[Addend]:
    """`total` is modulo the whole length. Half its range is added to each slot that has a sign."""
    halves = b"".join(map(_halves, like))
    data = ((total + _integer(halves)) % (1 << 8 * len(halves))).to_bytes(len(halves), "little")
    start = 0
    for addend in like:
        yield _decode(data[start : (start := start + _size(addend))], addend)


def _size(addend: Addend) -> int:
    if isinstance(addend, Whole):
        return -(-len(addend.values) * addend.bits // 8)
    return (
        2 * SLOT_BYTES * len(addend.values)
        if isinstance(addend, Exact)
        else SLOT_BYTES * len(addend)
    )


def _halves(addend: Addend) -> bytes:
    if isinstance(addend, Whole):
        return bytes(_size(addend))
    slot = SLOT_BYTES * (1 + isinstance(addend, Exact))
    return (bytes(slot - 1) + b"\x80") * (_size(addend) // slot)


def _encode(addend: Addend) -> int:
    if isinstance(addend, Whole):
        return int("0" + "".join(f"{n:0{addend.bits}b}" for n in reversed(addend.values)), 2)
    if isinstance(addend, Exact):
        if any(abs(value) >= LARGEST * LARGEST for value in addend.values):
            raise OverflowError
        steps = [round(value * (1 << 2 * _FRACTION_BITS)) for value in addend.values]
        above, below = (
            b"".join(max(sign * step, 0).to_bytes(2 * SLOT_BYTES, "little") for step in steps)
            for sign in (1, -1)
        )
        return _integer(above) - _integer(below)
    if not np.abs(addend).max(initial=0.0) < LARGEST:
        raise OverflowError
    scaled = np.rint(np.ldexp(addend, _FRACTION_BITS))
    return _integer(_limbs(np.maximum(scaled, 0))) - _integer(_limbs(np.maximum(-scaled, 0)))


def _limbs(steps: Vector) -> bytes:
    """Each step is exact: it only takes the leading bits off a float."""
    limbs = np.empty((len(steps), _LIMBS), "<u4")
    for place in reversed(range(_LIMBS)):
        leading = np.floor(np.ldexp(steps, -32 * place))
        limbs[:, place] = leading
        steps = steps - np.ldexp(leading, 32 * place)
    return limbs.tobytes()


def _decode(data: bytes, like: Addend) -> Addend:
    if isinstance(like, Whole):
        bits = f"{_integer(data):0{8 * len(data)}b}"[::-1]
        ends = range(like.bits, (len(like.values) + 1) * like.bits, like.bits)
        return Whole([int(bits[end - like.bits : end][::-1], 2) for end in ends], like.bits)
    if isinstance(like, Exact):
        slot, half = 2 * SLOT_BYTES, 1 << 16 * SLOT_BYTES - 1
        steps = (_integer(data[at : at + slot]) - half for at in range(0, len(data), slot))
        return Exact([Fraction(step, 1 << 2 * _FRACTION_BITS) for step in steps])
    limbs: NDArray[np.int64] = np.frombuffer(data, "<u4").reshape(-1, _LIMBS).astype(np.int64)
    limbs[:, -1] -= 1 << 31
    values = np.zeros(len(limbs))
    for place in reversed(
        range(_LIMBS)
    ):  # From the top, so a small negative number cancels exactly.
        values = np.ldexp(values, 32) + limbs[:, place]
    return np.ldexp(values, -_FRACTION_BITS)


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")
