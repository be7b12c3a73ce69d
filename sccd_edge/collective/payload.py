"""Typed values for nodes to send each other. One that arrives is checked against its type.

On the wire a payload is `[fields, arrays]`. `fields` is a msgpack array of its own, whose layout
both ends know from their place in the fit, and in which a vector is only a placeholder. The vectors
follow in order, each a `bin`. Its first byte is the size of its numbers: 8 or 4 for floats, 1 for
whole numbers, or 20 for a masked share. The numbers are little-endian.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import msgspec
import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import PeerError
from sccd_edge.masking.fixed_point import Addend
from sccd_edge.net.codec import checked
from sccd_edge.net.messages import Packed
from sccd_edge.topology.model import NodeId

Number: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
Size: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e300)]

_DTYPES = {1: "i1", 4: "<f4", 8: "<f8"}  # By the bytes in a number.
_LARGEST_SINGLE = 1e38


class Privacy(Enum):
    """What becomes of a payload under `algorithm.masked`."""

    MASKED = auto()  # It comes from one device's rows, and leaves only as a masked share.
    TOTAL = auto()  # It comes from sums over all devices, which are revealed.
    NO_ROWS = auto()  # It does not depend on the rows.
    UNSENT = auto()  # It would show a device's own, so sending it is an error.


class Payload(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """Its fields may be anything that msgspec knows, and vectors."""

    privacy: ClassVar[Privacy] = Privacy.UNSENT

    def merge(self, other: Self) -> Self:
        """What `reduce` makes of two: by default, each field's sum. May raise `ValueError`."""
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        pairs = zip(msgspec.structs.astuple(self), msgspec.structs.astuple(other), strict=True)
        return type(self)(*(None if ours is None else ours + theirs for ours, theirs in pairs))

    def addends(self) -> list[Addend]:
        """What a masked sum adds up: by default, each field that is given."""
        fields = msgspec.structs.astuple(self)
        return [
            np.atleast_1d(np.asarray(field, np.float64)) for field in fields if field is not None
        ]

    def totalled(self, totals: Iterator[Addend]) -> Self:
        """The like of this one, from the totals of everyone's `addends`."""

        def total(field: Any) -> Any:
            vector = take(totals, np.ndarray)
            return vector if isinstance(field, np.ndarray) else type(field)(vector[0])

        fields = msgspec.structs.astuple(self)
        return type(self)(*(None if field is None else total(field) for field in fields))

    def is_like(self, other: Self) -> bool:
        """Whether the same fields are given, and their vectors have the same lengths."""
        return self._shapes() == other._shapes()

    def _shapes(self) -> list[int | None]:
        fields = msgspec.structs.astuple(self)
        return [None if field is None else getattr(field, "size", 1) for field in fields]


class Vectors(Payload):
    """Any number of vectors, summed each with its like."""

    privacy: ClassVar = Privacy.MASKED
    parts: list[Vector]

    def addends(self) -> list[Addend]:
        return list(self.parts)

    def totalled(self, totals: Iterator[Addend]) -> "Vectors":
        return Vectors([take(totals, np.ndarray) for _ in self.parts])

    def merge(self, other: "Vectors") -> "Vectors":
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        return Vectors(list(map(np.add, self.parts, other.parts)))

    def _shapes(self) -> list[int | None]:
        return [len(part) for part in self.parts]


class Nothing(Payload):
    privacy: ClassVar = Privacy.NO_ROWS


P = TypeVar("P", bound=Payload)
_Kind = TypeVar("_Kind")


def take(totals: Iterator[Addend], kind: type[_Kind]) -> _Kind:
    total = next(totals)
    assert isinstance(total, kind)
    return total


def pack(payload: Payload, width: int = 8) -> Packed:
    """`width` is the bytes for each number of a vector: 8, 4, or 1 for small whole numbers."""
    arrays: list[bytes] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        size = 8 if width == 4 and np.abs(value).max() > _LARGEST_SINGLE else width
        arrays.append(bytes([size]) + value.astype(_DTYPES[size], copy=False).tobytes())
        return len(arrays) - 1

    return Packed(msgspec.msgpack.encode(payload, enc_hook=set_aside), arrays)


def unpack(packed: Packed, kind: type[P], peer: NodeId | None = None) -> P:
    """Raises `PeerError` unless it is a `kind` whose vectors are finite."""
    arrays = iter(packed.arrays)

    def take_back(*_: object) -> Any:
        data = next(arrays, b"\0")
        if data[0] not in _DTYPES or (len(data) - 1) % data[0]:
            raise PeerError("wrong_length", f"{len(data)} bytes are not a vector", peer)
        vector = np.frombuffer(data, _DTYPES[data[0]], offset=1)
        if not np.isfinite(vector).all():
            raise PeerError("not_finite", "a vector holds NaN or infinity", peer)
        return vector.astype(np.float64)

    return checked(msgspec.msgpack.Decoder(kind, dec_hook=take_back), packed.fields, peer)
