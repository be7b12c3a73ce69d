"""What each parser must do with any bytes at all, and some good inputs to start from.

Inputs leave out their checksum, which is added here. Otherwise no mutation would get past it.
"""

import contextlib
import json
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fuzz.conversation import converse, new_nodes
from fuzz.logs import check_log, log_examples
from sccd_edge.data.table import read_table
from sccd_edge.errors import CheckpointError, InputError, PeerError
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.messages import Data, Frame, Message, Packed
from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import load_topology, parse_topology
from sccd_edge.topology.writer import topology_text

ALGORITHMS = tuple(SOLVERS)

_ROOT = Path(__file__).resolve().parents[1]
_CHECKSUM_BYTES = 4
BREAK = b"\xc1|\xc1"  # msgpack never uses 0xc1 as a type.
_PROBLEMS = (
    ProblemSpec(),
    ProblemSpec(loss="squared", intercept=False),
    ProblemSpec(label="y", features=("a", 2), positive=("1", "yes"), missing=("-200",)),
    ProblemSpec(loss="squared", label=1),
)
_TABLES = (b"a,b,y\n1,2.5,1\n-3,4e2,0\n,-200,1\n", b'1,"2",yes\r\n3,NA,no\r\n5,6,no\r\n')


class Target(NamedTuple):
    check: Callable[[bytes], None]
    examples: Callable[[], Iterable[bytes]]


def check_codec(data: bytes) -> None:
    try:
        message = decode(_sealed(data))
    except PeerError:
        return
    assert decode(encode(message)) == message


def codec_examples() -> Iterator[bytes]:
    return (example[2:] for example in node_examples())


def check_payload(data: bytes) -> None:
    """As `check_node`, but the rest replace only a payload, in a message that is otherwise right.

    They are its fields and then its arrays, with `BREAK` between them.
    """
    if len(data) < 2:
        return
    algorithm = ALGORITHMS[data[0] % len(ALGORITHMS)]
    carriers = _payloads(algorithm)
    place, message, position = carriers[data[1] % len(carriers)]
    fields, *arrays = data[2:].split(BREAK)
    items = list(message.body.items)
    items[position] = replace(items[position], payload=Packed(fields, arrays))
    changed = replace(message, body=replace(message.body, items=items))
    converse(new_nodes(algorithm), place, encode(changed))


def payload_examples() -> Iterator[bytes]:
    for number, algorithm in enumerate(ALGORITHMS):
        for choice, (_, message, position) in enumerate(_payloads(algorithm)):
            payload = message.body.items[position].payload
            yield bytes([number, choice]) + BREAK.join([payload.fields, *payload.arrays])


@cache
def _payloads(algorithm: str) -> list[tuple[int, Message, int]]:
    """For each payload of an undisturbed run: its message's place, that message, and its own."""
    return [
        (place, message, position)
        for place, message in enumerate(map(decode, converse(new_nodes(algorithm))))
        if isinstance(message.body, Frame)
        for position, item in enumerate(message.body.items)
        if isinstance(item, Data)
    ]


def check_node(data: bytes) -> None:
    """Two bytes choose the algorithm and the message to replace. The rest take its place."""
    if len(data) >= 2:
        converse(new_nodes(ALGORITHMS[data[0] % len(ALGORITHMS)]), data[1], _sealed(data[2:]))


def node_examples() -> Iterator[bytes]:
    for number, algorithm in enumerate(ALGORITHMS):
        for place, message in enumerate(converse(new_nodes(algorithm))):
            yield bytes([number, place]) + message[:-_CHECKSUM_BYTES]


def check_topology(data: bytes) -> None:
    with _as_file(data) as path:
        try:
            topology = load_topology(path)
        except InputError:
            return
        written = topology_text(topology, path.parent).encode()
        again = parse_topology(json.loads(written), path)
        assert topology_text(again, path.parent).encode() == written


def topology_examples() -> Iterator[bytes]:
    paths = [
        _ROOT / "topologies/ring4.json",
        *sorted(_ROOT.glob("tests/fixtures/*/topology*.json")),
    ]
    return (path.read_bytes() for path in paths)


def check_table(data: bytes) -> None:
    """The first byte chooses the problem."""
    with _as_file(data[1:]) as path:
        try:
            rows = read_table(path, _PROBLEMS[sum(data[:1]) % len(_PROBLEMS)])
        except InputError:
            return
    assert len(rows.design) == len(rows.labels)
    assert np.isfinite(rows.design).all() and np.isfinite(rows.labels).all()


def table_examples() -> Iterator[bytes]:
    return (bytes([number]) + table for number in range(len(_PROBLEMS)) for table in _TABLES)


def check_checkpoint(data: bytes) -> None:
    """One that is refused changes nothing, and one that is accepted can be run from."""
    for nodes in map(new_nodes, ("newton", "sccd-exact")):
        try:
            nodes[0].resume(_sealed(data))
        except CheckpointError:
            assert nodes[0].progress.x is None and nodes[0].progress.rounds == 0
            return
        converse(nodes)
        nodes[0].checkpoint()


def checkpoint_examples() -> Iterator[bytes]:
    converse(nodes := new_nodes())
    yield nodes[0].checkpoint()[:-_CHECKSUM_BYTES]


def _sealed(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")


@contextlib.contextmanager
def _as_file(data: bytes) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        yield Path(file.name)


TARGETS = {
    "codec": Target(check_codec, codec_examples),
    "payload": Target(check_payload, payload_examples),
    "node": Target(check_node, node_examples),
    "topology": Target(check_topology, topology_examples),
    "table": Target(check_table, table_examples),
    "log": Target(check_log, log_examples),
    "checkpoint": Target(check_checkpoint, checkpoint_examples),
}
