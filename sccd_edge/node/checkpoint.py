"""A node's progress as bytes. Only x and its gradient matter: the rest is rebuilt with the others.

The file is one msgpack map, followed by the CRC-32 of that map, little-endian. Vectors and digests
are in the order of the device's own columns, whatever order the network fits them in.

A checkpoint has `format` ("sccd-edge checkpoint"), `version` and `node`. `run` holds digests of the
graph, the problem and the columns, and `data` a digest of the rows. `x` and `pull` are the estimate
and its gradient, as little-endian 64-bit floats. `rounds`, `updates`, `search_attempts` and
`vectors_received` are the counts so far.
"""

import zlib
from functools import cached_property
from itertools import chain
from typing import Annotated, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from sccd_edge import limits
from sccd_edge.data.rows import Rows
from sccd_edge.errors import CheckpointError
from sccd_edge.net.codec import checksum
from sccd_edge.net.fingerprint import Fingerprint, columns_digest
from sccd_edge.net.messages import Count
from sccd_edge.objective.curvature import row_blocks
from sccd_edge.solvers.context import LARGEST
from sccd_edge.solvers.progress import Progress

CHECKPOINT_VERSION = 1

_FORMAT = "sccd-edge checkpoint"
_Part = TypeVar("_Part")


class _Header(msgspec.Struct):
    format: str
    version: int | float | str | None


class _Checkpoint(_Header):
    node: str
    run: Annotated[list[int], msgspec.Meta(max_length=limits.MAX_ARRAYS)]
    data: int
    x: bytes
    gradient: bytes = msgspec.field(name="pull")
    vectors_received: Count
    rounds: Count
    updates: Count
    search_attempts: Count


class CheckpointCodec:
    """For one node of one run. The algorithm's settings may change between save and resume."""

    def __init__(self, node: str, fingerprint: Fingerprint, rows: Rows) -> None:
        self._node = node
        columns = columns_digest(rows.listed_features)
        self._run = [fingerprint.graph, fingerprint.problem, columns, *fingerprint.loss]
        self._run += [0] * fingerprint.is_masked  # Another run's x may be this device's own.
        self._rows = rows

    @cached_property
    def _data_digest(self) -> int:
        digest = zlib.crc32(ascii(self._rows.classes).encode())
        design = self._rows.design
        places = self._places(design.shape[1])
        blocks = (design[block].take(places, axis=1) for block in row_blocks(design))
        for array in chain(blocks, [self._rows.labels]):
            digest = zlib.crc32(np.ascontiguousarray(array, "<f8").reshape(-1).data, digest)
        return digest

    def _places(self, size: int) -> NDArray[np.intp]:
        """For each of a vector's numbers in the file, where it is in the fit."""
        places, order = np.arange(size), self._rows.order
        if order is not None:
            count = size // self._rows.design.shape[1] * len(order)
            places[:count] = places[:count].reshape(-1, len(order))[:, order].ravel()
        return places

    def save(self, progress: Progress) -> bytes | None:
        if progress.x is None or progress.gradient is None:
            return None
        places = self._places(len(progress.x))
        x, gradient = (v[places].astype("<f8").tobytes() for v in (progress.x, progress.gradient))
        owner = _FORMAT, CHECKPOINT_VERSION, self._node, self._run, self._data_digest
        counts = round(progress.vectors_received), progress.rounds, progress.updates
        saved = _Checkpoint(*owner, x, gradient, *counts, progress.search_attempts)
        body = msgspec.msgpack.encode(saved)
        return body + checksum(body)

    def restore(self, data: bytes, progress: Progress) -> None:
        """`progress` is changed only if all of the checkpoint is good."""
        saved = _open(data)
        if saved.node != self._node:
            raise CheckpointError("it is another node's")
        if saved.run != self._run:
            raise CheckpointError("it is from another run: the topology, problem or columns differ")
        if saved.data != self._data_digest:
            raise CheckpointError("it was made from other data")
        if not saved.x or len(saved.x) % 8 or len(saved.x) != len(saved.gradient):
            raise CheckpointError("it is damaged: a vector has the wrong length")
        vectors = np.frombuffer(saved.x + saved.gradient, "<f8").reshape(2, -1)
        if not np.abs(vectors).max() < LARGEST:
            raise CheckpointError("it is damaged: a number is out of range")
        progress.x, progress.gradient = vectors[:, np.argsort(self._places(vectors.shape[1]))]
        progress.rounds, progress.search_attempts = saved.rounds, saved.search_attempts
        progress.costs.update_count = saved.updates
        progress.costs.vector_count = saved.vectors_received


def _open(data: bytes) -> _Checkpoint:
    if len(data) > limits.MAX_CHECKPOINT_BYTES:
        raise CheckpointError(f"it is damaged: over {limits.MAX_CHECKPOINT_BYTES} bytes long")
    body = data[:-4]
    if not body or checksum(body) != data[-4:]:
        raise CheckpointError("it is damaged: its checksum is wrong")
    header = _decode(body, _Header, "it is not a checkpoint")
    if header.format != _FORMAT:
        raise CheckpointError("it is not a checkpoint")
    if header.version != CHECKPOINT_VERSION:
        raise CheckpointError(
            f"it has format version {header.version!r:.20}, and this sccd-edge reads "
            f"{CHECKPOINT_VERSION}"
        )
    return _decode(body, _Checkpoint, "it is damaged: a field is missing or out of range")


def _decode(body: bytes, kind: type[_Part], complaint: str) -> _Part:
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise CheckpointError(complaint) from None
