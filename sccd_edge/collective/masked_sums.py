"""A payload as a masked share on its way up the tree, and the payload that all shares make."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from sccd_edge import limits
from sccd_edge.collective.payload import P
from sccd_edge.collective.scheduler import Compute
from sccd_edge.errors import FitError, PeerError
from sccd_edge.masking import masks
from sccd_edge.masking.fixed_point import OVERFLOW, SLOT_BYTES, Addend, size_of
from sccd_edge.net.messages import Packed
from sccd_edge.topology.model import NodeId

_Result = TypeVar("_Result")

_SMALL_BYTES = 1 << 14  # Not worth a job.
_MOST_BYTES = limits.MAX_MESSAGE_BYTES * 7 // 8


class MaskedSums:
    def __init__(
        self, me: NodeId, secrets: Mapping[NodeId, tuple[bytes, bytes]], compute: Compute
    ) -> None:
        self._masks, self._compute = masks.Masks(me, secrets), compute
        self._addends: list[Addend] = []  # Of the sum that is under way.

    async def share(self, own: P) -> Packed:
        self._addends = addends = own.addends()
        if size_of(addends) > _MOST_BYTES:
            raise FitError(
                "bad_input",
                "a masked sum of this model would not fit in a message. Choose fewer "
                "problem.features, or fewer problem.folds",
            )
        try:
            return _packed(await self._run(lambda: self._masks.share(addends)))
        except OverflowError:
            raise FitError("bad_input", OVERFLOW) from None

    def add(self, ours: Packed, theirs: Packed, child: NodeId) -> Packed:
        if list(map(len, theirs.arrays)) != [len(ours.arrays[0])]:
            raise PeerError("malformed", "its share of a sum has the wrong length", child)
        return _packed(masks.add([ours.arrays[0][1:], theirs.arrays[0][1:]]))

    async def total(self, share: Packed, own: P) -> P:
        def work() -> P:
            try:
                return own.totalled(iter(masks.totals(share.arrays[0][1:], self._addends)))
            except ValueError as error:
                raise PeerError("malformed", f"a masked sum that cannot be: {error}") from None

        return await self._run(work)

    async def _run(self, work: Callable[[], _Result]) -> _Result:
        is_small = size_of(self._addends) < _SMALL_BYTES
        return work() if is_small else await self._compute(work, is_typical=False)


def _packed(share: bytes) -> Packed:
    return Packed(b"", [bytes([SLOT_BYTES]) + share])
