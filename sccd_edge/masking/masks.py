"""Pairwise masks, after Gupta, Katz and Chopra's private average consensus.

Two neighbours draw the same random integer from their secret. One adds it to its share and the
other subtracts it, so it cancels only in the sum over the whole network.
"""

import hashlib
from collections.abc import Mapping, Sequence

from sccd_edge.errors import PeerError
from sccd_edge.masking import fixed_point
from sccd_edge.masking.fixed_point import Addend, Whole
from sccd_edge.topology.model import NodeId

_CHECK = Whole([0], 64)  # It sums to zero only if every mask has cancelled.


class Masks:
    """For one epoch. `secrets` holds, for each neighbour, this node's half and then that one's."""

    def __init__(self, me: NodeId, secrets: Mapping[NodeId, tuple[bytes, bytes]]) -> None:
        self._keys = [
            (1, ours + theirs) if me < peer else (-1, theirs + ours)
            for peer, (ours, theirs) in secrets.items()
        ]
        self._sums = 0

    def share(self, addends: Sequence[Addend]) -> bytes:
        """Every call draws new masks, so all nodes must make the same calls."""
        self._sums += 1
        slots = [_CHECK, *addends]
        size, share = fixed_point.size_of(slots), fixed_point.encode(slots)
        size += -size % fixed_point.SLOT_BYTES
        for sign, key in self._keys:
            stream = hashlib.shake_256(key + self._sums.to_bytes(8, "little"))
            share += sign * int.from_bytes(stream.digest(size), "little")
        return _wrapped(share, size)


def add(shares: Sequence[bytes]) -> bytes:
    return _wrapped(sum(int.from_bytes(share, "little") for share in shares), len(shares[0]))


def totals(share: bytes, like: Sequence[Addend]) -> list[Addend]:
    """From the sum of everyone's shares."""
    check, *found = fixed_point.decode(int.from_bytes(share, "little"), [_CHECK, *like])
    if check != _CHECK:
        raise PeerError("malformed", "the masks of a sum do not cancel")
    return found


def _wrapped(number: int, size: int) -> bytes:
    return (number & ((1 << 8 * size) - 1)).to_bytes(size, "little")
