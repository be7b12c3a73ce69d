"""A node's progress as bytes. Only x and its gradient matter: the rest is rebuilt with the others.

The file is one msgpack map, followed by the CRC-32 of that map, little-endian. Vectors and digests
are in the order of the device's own columns, whatever order the network fits them in.
"""

import zlib
from functools import cached_property
from itertools import chain
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from sccd_edge import limits
from sccd_edge.collective.payload import pack_vector, unpack_vector
from sccd_edge.data.rows import Rows
from sccd_edge.errors import CheckpointError, PeerError
from sccd_edge.net.fingerprint import Fingerprint, columns_digest
from sccd_edge.objective.curvature import row_blocks
from sccd_edge.solvers.progress import Progress

CHECKPOINT_VERSION = 1

_FORMAT = "sccd-edge checkpoint"
_COUNTS = ("rounds", "updates", "search_attempts")
_LARGEST = 1e100


class CheckpointCodec:
    """For one node of one run. The algorithm's settings may change between save and resume."""

    def __init__(self, node: str, fingerprint: Fingerprint, rows: Rows) -> None:
        self._node = node
        columns = columns_digest(rows.listed_features)
        self._run = [fingerprint.graph, fingerprint.problem, columns, *fingerprint.loss]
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
        if progress.x is None or progress.pull is None:
            return None
        places = self._places(len(progress.x))
        body: bytes = msgpack.packb(
            {
                "format": _FORMAT,
                "version": CHECKPOINT_VERSION,
                "node": self._node,
                "run": self._run,
                "data": self._data_digest,
                "x": pack_vector(progress.x[places]),
                "pull": pack_vector(progress.pull[places]),
                "vectors_received": round(progress.vectors_received),
                **{name: getattr(progress, name) for name in _COUNTS},
            }
        )
        return body + zlib.crc32(body).to_bytes(4, "little")

    def restore(self, data: bytes, progress: Progress) -> None:
        """`progress` is changed only if all of the checkpoint is good."""
        fields = _open(data)
        if fields.get("node") != self._node:
            raise CheckpointError("it is another node's")
        if fields.get("run") != self._run:
            raise CheckpointError("it is from another run: the topology, problem or columns differ")
        if fields.get("data") != self._data_digest:
            raise CheckpointError("it was made from other data")
        try:
            size = len(fields["x"]) // 8
            x, pull = (unpack_vector(fields[name], size, None) for name in ("x", "pull"))
            counts = {name: fields[name] for name in (*_COUNTS, "vectors_received")}
        except (KeyError, TypeError, PeerError):
            raise CheckpointError("it is damaged: a field is missing or unreadable") from None
        counts_fit = all(type(count) is int and count >= 0 for count in counts.values())
        if not (counts_fit and size and max(np.abs(x).max(), np.abs(pull).max()) < _LARGEST):
            raise CheckpointError("it is damaged: a number is out of range")
        back = np.argsort(self._places(size))
        progress.x, progress.pull = x[back], pull[back]
        for name, count in counts.items():
            setattr(progress, name, count)


def _open(data: bytes) -> dict[str, Any]:
    if len(data) > limits.MAX_CHECKPOINT_BYTES:
        raise CheckpointError(f"it is damaged: over {limits.MAX_CHECKPOINT_BYTES} bytes long")
    body, checksum = data[:-4], data[-4:]
    if not body or zlib.crc32(body).to_bytes(4, "little") != checksum:
        raise CheckpointError("it is damaged: its checksum is wrong")
    try:
        fields = msgpack.unpackb(body, max_array_len=limits.MAX_FIELDS, max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException):
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise CheckpointError("it is not a checkpoint")
    if fields.get("version") != CHECKPOINT_VERSION:
        raise CheckpointError(
            f"it has format version {fields.get('version')!r:.20}, and this sccd-edge reads "
            f"{CHECKPOINT_VERSION}"
        )
    return fields
