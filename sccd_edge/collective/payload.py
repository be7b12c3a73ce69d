"""Typed values for nodes to send each other. One that arrives is checked against its type."""

from typing import Annotated, Any, Self, TypeAlias, TypeVar

import msgspec
import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import checked
from sccd_edge.net.messages import Packed
from sccd_edge.topology.model import NodeId

Number: TypeAlias = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
Size: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0, le=1e300)]

_DTYPES = {1: "i1", 4: "<f4", 8: "<f8"}  # By the bytes in a number.
_LARGEST_SINGLE = 1e38


class Payload(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """Its fields may be anything that msgspec knows, and vectors."""

    def merge(self, other: Self) -> Self:
        """What `reduce` makes of two: by default, each field's sum. May raise `ValueError`."""
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        pairs = zip(msgspec.structs.astuple(self), msgspec.structs.astuple(other), strict=True)
        return type(self)(*(None if ours is None else ours + theirs for ours, theirs in pairs))

    def is_like(self, other: Self) -> bool:
        """Whether the same fields are given, and their vectors have the same lengths."""
        return self._shapes() == other._shapes()

    def _shapes(self) -> list[int | None]:
        fields = msgspec.structs.astuple(self)
        return [None if field is None else getattr(field, "size", 1) for field in fields]


class Vectors(Payload):
    """Any number of vectors, summed each with its like."""

    parts: list[Vector]

    def merge(self, other: "Vectors") -> "Vectors":
        if not self.is_like(other):
            raise ValueError("the two have different shapes")
        return Vectors(list(map(np.add, self.parts, other.parts)))

    def _shapes(self) -> list[int | None]:
        return [len(part) for part in self.parts]


P = TypeVar("P", bound=Payload)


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
