"""Give each node its own rows and nobody else's, and a topology that points to them."""

import csv
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sccd_edge.data.loading import SharedFile
from sccd_edge.data.prediction import read_for_prediction
from sccd_edge.data.records import read_records
from sccd_edge.data.survey import Survey, survey_data
from sccd_edge.deploy.names import slug
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeSpec, Topology
from sccd_edge.topology.writer import topology_text

DATA_FOLDER = "data"


@dataclass(frozen=True)
class Shares:
    """`topology` is for the targets, where a node's file is `data/<name>` beside it.

    A node's `data` is None if it draws a synthetic workload, or if the original gave it none.
    """

    topology: Topology
    contents: dict[int, bytes]  # By node index. A file that is not on this machine has no entry.
    survey: Survey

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
    survey = survey_data(topology)
    common = topology.problem.data
    is_split = any(node.data is None for node in topology.nodes)
    contents = _split(topology, common) if common and is_split and common.exists() else {}
    nodes = []
    for index, node in enumerate(topology.nodes):
        if node.data is not None and node.data.exists():
            contents[index] = _read(node.data)
        has_file = node.data is not None or common is not None
        nodes.append(replace(node, data=_target(node) if has_file else None))
    problem = replace(topology.problem, data=None)
    moved = replace(topology, nodes=tuple(nodes), problem=problem, path=None)
    return Shares(moved, contents, survey)


def target_text(topology: Topology) -> str:
    """The file for `Shares.topology`, or for a copy of it with other addresses or keys."""
    nowhere = Path("/dev/null")  # The writer follows links, and no path below this can be one.
    nodes = [replace(node, data=node.data and nowhere / node.data) for node in topology.nodes]
    return topology_text(replace(topology, nodes=tuple(nodes)), nowhere)


def _target(node: NodeSpec) -> Path:
    endings = re.search(r"(\.[A-Za-z0-9]{1,4}){1,2}$", node.data.name) if node.data else None
    return Path(DATA_FOLDER, f"node-{slug(node.name)}{endings[0] if endings else '.csv'}")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the data file ({error.strerror}).") from None


def _split(topology: Topology, path: Path) -> dict[int, bytes]:
    """Cells are copied as they were typed, so the problem's settings apply to a share too."""
    shared = SharedFile(topology, path)
    table = read_for_prediction(path, topology.problem)
    records = [cells for _, cells in read_records(path)]
    header, body = records[: -len(table.values)], records[-len(table.values) :]
    has_label = np.array([label is not None for label in table.labels or ()])
    usable = np.flatnonzero(has_label & ~np.isnan(table.values).any(axis=1))
    contents = {}
    for index, chosen in shared._shares.items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(header + [body[i] for i in usable[chosen]])
        contents[index] = text.getvalue().encode()
    return contents
