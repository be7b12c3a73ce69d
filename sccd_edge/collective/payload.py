"""What the algorithms say to their neighbours. Items arrive once and in order."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.errors import PeerError

Fields: TypeAlias = dict[str, int | float | str | bytes]


@dataclass(frozen=True, slots=True)
class Trigger:
    """Asks for the estimate of `round` and, if `stays_on`, of every later one."""

    round: int
    stays_on: bool


@dataclass(frozen=True, slots=True)
class Estimate:
    """A node's x after `round`."""

    round: int
    values: bytes


@dataclass(frozen=True, slots=True)
class Change:
    """A quantised difference from the link's last vector, and a trigger `gap` rounds ahead."""

    scale: float
    values: bytes
    gap: int


@dataclass(frozen=True, slots=True)
class Report:
    """A subtree's part of a survey, on its way to the root."""

    fields: Fields


@dataclass(frozen=True, slots=True)
class Verdict:
    """The root's answer to a survey, on its way to every node."""

    fields: Fields


def pack_vector(vector: Vector) -> bytes:
    return vector.astype("<f8", copy=False).tobytes()


def unpack_vector(data: bytes, size: int, peer: int | None, dtype: str = "<f8") -> Vector:
    if len(data) != size * np.dtype(dtype).itemsize:
        raise PeerError("wrong_length", f"{len(data)} bytes cannot be {size} numbers", peer)
    vector = np.frombuffer(data, dtype).astype(np.float64)
    if not np.isfinite(vector).all():
        raise PeerError("not_finite", "a vector holds NaN or infinity", peer)
    return vector
