"""CURVE keys: a public one for each node in the topology, and a secret one in a file of its own.

`node-<id>.key` is JSON with `version`, `node`, `public_key` and `secret_key`, the keys in Z85. It
has mode 600 and is not encrypted. Looser permissions only earn a warning, since container engines
mount secrets readable by all. A folder that `keygen` creates gets a `.gitignore`.
"""

import contextlib
import json
import logging
import os
import stat
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import zmq

from sccd_edge.errors import InputError
from sccd_edge.results import result_path, write_atomically
from sccd_edge.topology.json_file import read_json
from sccd_edge.topology.model import NodeId, NodeSpec, Topology
from sccd_edge.topology.reader import find_node, parse_topology
from sccd_edge.topology.schema import is_key
from sccd_edge.topology.writer import with_public_keys

log = logging.getLogger(__name__)

KEY_VERSION = 1

_MAX_KEY_FILE_BYTES = 4096


@dataclass(frozen=True)
class KeyPair:
    """Both are Z85 text."""

    public: str
    secret: str = field(repr=False)


@dataclass(frozen=True)
class Keyring:
    """What one node needs: its own pair, and each neighbour's public key."""

    own: KeyPair
    peers: Mapping[NodeId, str]


class KeygenReport(NamedTuple):
    """Node names. `adopted` had a secret key file already, but no `public_key`."""

    made: list[str]
    adopted: list[str]
    kept: list[str]


def default_key_folder(topology_path: Path | None) -> Path:
    return (Path() if topology_path is None else topology_path.parent) / "keys"


def key_path(folder: Path, node: int | str) -> Path:
    return result_path(folder, node).with_suffix(".key")


def new_key_pair() -> KeyPair:
    public, secret = zmq.curve_keypair()
    return KeyPair(public.decode(), secret.decode())


def load_keyring(topology: Topology, me: NodeId, path: Path | None = None) -> Keyring | None:
    """None if the topology has no keys. `path` defaults to where `keygen` puts the file."""
    node = topology.node(me)
    if not topology.has_keys:
        if path is not None:
            raise InputError(
                f"a secret key was given, but {topology.path} has no public keys. Use the copy of "
                "the topology that `sccd-edge keygen` wrote them to."
            )
        return None
    path = path or key_path(default_key_folder(topology.path), node.id)
    own = read_own_key(topology, node, path)
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & (stat.S_IRWXG | stat.S_IRWXO):
        # Not an error: container engines mount secrets readable by all.
        log.warning("%s is open to other users (mode %03o); `chmod 600` closes it", path, mode)
    peers = {peer: topology.node(peer).public_key or "" for peer in topology.neighbours[me]}
    return Keyring(own, peers)


def read_own_key(topology: Topology, node: NodeSpec, path: Path) -> KeyPair:
    """The pair in `path`, which must be the one that the topology lists for `node`."""
    pair = read_key_file(path, node.name)
    if pair.public == node.public_key:
        return pair
    for other in topology.nodes:
        if other.public_key == pair.public:
            raise InputError(
                f"{path} is the key of node {other.name}, not of node {node.name}. "
                "Check --node and --key."
            )
    raise InputError(
        f"{path} does not match node {node.name}'s public_key in {topology.path}. One of the two "
        "is out of date: copy both from where `sccd-edge keygen` last ran."
    )


def read_key_file(path: Path, node: str) -> KeyPair:
    fix = (
        "Copy it from where `sccd-edge keygen` ran, or replace it with "
        f"`sccd-edge keygen --node {node}`."
    )
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MAX_KEY_FILE_BYTES))
    except OSError as error:
        raise InputError(
            f"{path}: cannot read node {node}'s secret key ({error.strerror}). {fix}"
        ) from None
    except (ValueError, RecursionError):
        content = None
    fields = content if isinstance(content, dict) else {}
    version, secret = fields.get("version"), fields.get("secret_key")
    if isinstance(version, int) and version > KEY_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sccd-edge reads up to {KEY_VERSION}. "
            "Upgrade sccd-edge."
        )
    if version == KEY_VERSION and isinstance(secret, str) and is_key(secret):
        public = zmq.curve_public(secret.encode()).decode()
        if public == fields.get("public_key"):  # It doubles as a checksum.
            return KeyPair(public, secret)
    raise InputError(f"{path} is damaged, or is not a secret key file. {fix}")


def generate_keys(topology_path: Path, folder: Path, replace: Collection[str] = ()) -> KeygenReport:
    """Give a pair to each node that has none, and a new one to those named in `replace`."""
    document = read_json(topology_path)
    # A node that was just added has no key yet, which the reader would refuse.
    entries = _node_entries(document)
    listed = [entry.pop("public_key", None) for entry in entries]
    topology = parse_topology(document, topology_path)
    replaced = {find_node(topology, name).name for name in replace}

    report = KeygenReport([], [], [])
    fresh: dict[int, KeyPair] = {}
    changes: dict[int, str] = {}
    for index, node in enumerate(topology.nodes):
        path = key_path(folder, node.id)
        if node.name in replaced or (listed[index] is None and not os.path.lexists(path)):
            fresh[index] = new_key_pair()
            changes[index] = fresh[index].public
            report.made.append(node.name)
        elif listed[index] is None:
            changes[index] = read_key_file(path, node.name).public
            report.adopted.append(node.name)
        else:
            report.kept.append(node.name)
        entries[index]["public_key"] = changes.get(index, listed[index])
    parse_topology(document, topology_path)

    # Secrets first: after a crash, the next call finds them and completes the topology.
    for index, pair in fresh.items():
        _write_key_file(folder, topology.nodes[index], pair)
    if changes:
        _write_public_keys(topology_path, changes)
    return report


def own_key_pair(folder: Path, node: NodeSpec) -> KeyPair:
    """The pair that `folder` holds for `node`, made first if there is none."""
    path = key_path(folder, node.id)
    if not os.path.lexists(path):
        _write_key_file(folder, node, new_key_pair())
    return read_key_file(path, node.name)


def _node_entries(document: object) -> list[dict[str, object]]:
    nodes = document.get("nodes") if isinstance(document, dict) else None
    return [node for node in nodes if isinstance(node, dict)] if isinstance(nodes, list) else []


def _write_key_file(folder: Path, node: NodeSpec, pair: KeyPair) -> None:
    content = {
        "version": KEY_VERSION,
        "node": node.id,
        "public_key": pair.public,
        "secret_key": pair.secret,
    }
    try:
        if not folder.exists():
            folder.mkdir(mode=0o700, parents=True)
            (folder / ".gitignore").write_text("*\n")  # Topologies are often kept in git.
        with creating_with_mode(0o600):
            write_atomically(key_path(folder, node.id), f"{json.dumps(content)}\n".encode())
    except OSError as error:
        raise InputError(
            f"cannot write keys in {folder}: {error.strerror}. "
            "Give --out a folder you can write to."
        ) from None


def _write_public_keys(path: Path, keys: Mapping[int, str]) -> None:
    try:
        target = path.resolve()  # Replacing a symbolic link would leave the real file behind.
        content = with_public_keys(target.read_bytes(), keys)
        with creating_with_mode(stat.S_IMODE(target.stat().st_mode)):
            write_atomically(target, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the public keys ({error.strerror}). Make it and its folder "
            "writable, and repeat the command."
        ) from None


@contextlib.contextmanager
def creating_with_mode(mode: int) -> Iterator[None]:
    """Unlike a later chmod, this leaves no moment at which others could open the file."""
    previous = os.umask(0o777 & ~mode)
    try:
        yield
    finally:
        os.umask(previous)
