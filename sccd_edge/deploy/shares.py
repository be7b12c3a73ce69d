"""Give each node its own rows and nobody else's, and a topology that points to them."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sccd_edge.data.files import SQLITE_MARK, open_file, read_bytes
from sccd_edge.data.globs import files_of, is_pattern
from sccd_edge.data.inspection import Inspection, inspect_data
from sccd_edge.data.levels import level_key
from sccd_edge.data.loading import SharedFile
from sccd_edge.data.rows import Rows
from sccd_edge.data.splitting import split_file
from sccd_edge.data.table import read_table
from sccd_edge.data.text import TextReader
from sccd_edge.deploy.names import slug
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeSpec, ProblemSpec, Topology
from sccd_edge.topology.writer import topology_text

DATA_FOLDER = "data"


@dataclass(frozen=True)
class Shares:
    """`topology` is for the targets, where a node's file is `data/<name>` beside it.

    A node's `data` is None if it draws a synthetic workload, or if the original gave it none.
    """

    topology: Topology
    contents: dict[int, bytes]  # By node index. A file that is not on this machine has no entry.
    inspection: Inspection

    def path(self, index: int) -> str | None:
        data = self.topology.nodes[index].data
        return None if data is None else data.as_posix()

    @property
    def files(self) -> dict[str, bytes]:
        return {str(self.path(index)): content for index, content in self.contents.items()}

    @property
    def lacking(self) -> list[str]:
        """The names of nodes whose rows are not here, and must be on the device."""
        is_drawn = self.topology.problem.synthetic is not None
        return [
            node.name
            for index, node in enumerate(self.topology.nodes)
            if index not in self.contents and not (is_drawn and node.data is None)
        ]


def share_out(topology: Topology) -> Shares:
    """Checks the data too. Each node gets the very rows that `up` would give it."""
    inspection = inspect_data(topology)
    common = topology.problem.data
    is_split = any(node.data is None for node in topology.nodes)
    contents = _split(topology, common) if common and is_split and files_of(common) else {}
    nodes = []
    for index, node in enumerate(topology.nodes):
        own = node.data
        if own is not None and files_of(own):
            if _can_copy(own):
                contents[index] = _whole(own, topology.problem)
            else:
                contents[index], own = _exported(topology, node, own), None
        has_file = node.data is not None or common is not None
        nodes.append(replace(node, data=_target(node, own) if has_file else None))
    problem = replace(topology.problem, data=None)
    moved = replace(topology, nodes=tuple(nodes), problem=problem, path=None)
    return Shares(moved, contents, inspection)


def target_text(topology: Topology) -> str:
    """The file for `Shares.topology`, or for a copy of it with other addresses or keys."""
    nowhere = Path("/dev/null")  # The writer follows links, and no path below this can be one.
    nodes = [replace(node, data=node.data and nowhere / node.data) for node in topology.nodes]
    return topology_text(replace(topology, nodes=tuple(nodes)), nowhere)


def _target(node: NodeSpec, own: Path | None) -> Path:
    endings = re.search(r"\.[A-Za-z0-9]{1,8}(\.gz)?$", own.name) if own else None
    return Path(DATA_FOLDER, f"node-{slug(node.name)}{endings[0] if endings else '.csv'}")


def _can_copy(path: Path) -> bool:
    """Rotated logs are many files, and a database's newest rows may be in a log beside it."""
    if is_pattern(path):
        return False
    with open_file(path) as file:
        return not file.peek().startswith(SQLITE_MARK)


def _exported(topology: Topology, node: NodeSpec, path: Path) -> bytes:
    """Its usable rows as CSV, which is the share of a node that splits them with nobody."""
    if not len(read_table(path, topology.problem).labels):
        return b""
    in_order = replace(topology.problem, split="contiguous")
    return _split(Topology(topology.name, (replace(node, data=None),), (), in_order), path)[0]


def _whole(path: Path, problem: ProblemSpec) -> bytes:
    """An agent that watches a file leaves out a last line with no ending, so that is given one."""
    if len(read_table(path, problem).labels) == _count_while_watching(path, problem):
        return path.read_bytes()
    with open_file(path) as file:
        return "".join(TextReader(path, read_bytes(path, file, False), problem, False)).encode()


def _count_while_watching(path: Path, problem: ProblemSpec) -> int:
    try:
        return len(read_table(path, problem, growing=True).labels)
    except InputError:  # Its only row is that line.
        return 0


def _split(topology: Topology, path: Path) -> dict[int, bytes]:
    """A file's form is told from its content, so a part of it might be read in another way."""
    contents, shared = split_file(topology, path), SharedFile(topology, path)
    with tempfile.TemporaryDirectory() as scratch:
        for index, content in contents.items():
            trial = Path(scratch, "share")
            trial.write_bytes(content)
            try:
                rows, wanted = read_table(trial, topology.problem), shared.share(index)
                if np.array_equal(rows.design, wanted.design) and _words(rows) == _words(wanted):
                    continue
                why = "they come out differently"
            except InputError as error:
                why = str(error).replace(str(trial), "its share").rstrip(".")
            raise InputError(
                f"{path}: node {topology.nodes[index].name}'s rows cannot be read apart from the "
                f"rest ({why}). Say more in `problem`, or give each node a file of its own."
            )
    return contents


def _words(rows: Rows) -> tuple[object, ...]:
    """What the numbers in `design` and `labels` stand for."""
    labels = [rows.classes[int(y)] if rows.classes else y for y in rows.labels.tolist()]
    return labels, [list(map(level_key, found)) for _, found in rows.levels], rows.times
