"""Find each node's rows: its own file, a share of a common file, or a seeded workload."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sccd_edge.data.following import Follower
from sccd_edge.data.levels import keep_used
from sccd_edge.data.rows import Rows
from sccd_edge.data.table import read_table
from sccd_edge.data.workloads import workload_rows
from sccd_edge.errors import InputError
from sccd_edge.topology.model import NodeSpec, Topology
from sccd_edge.topology.values import Place

_SHUFFLE_SEED = 0  # Not algorithm.seed: runs that differ in sampling should see the same data.


def file_of(topology: Topology, node: NodeSpec, data: Path | None = None) -> Path | None:
    """The file that a node's rows come from, if any. `data` overrides the topology."""
    return data or node.data or topology.problem.data


def load_rows(
    topology: Topology, index: int, data: Path | None = None, growing: bool = False
) -> Rows:
    """The rows of the node at `index`. `data` is a file of its own that overrides the topology.

    A `growing` file may be being written, so a last line that has no ending yet is ignored.
    """
    problem, node = topology.problem, topology.nodes[index]
    if (path := file_of(topology, node, data)) is not None:
        if data or node.data:
            return read_table(path, problem, growing)
        return SharedFile(topology, path, read_table(path, problem, growing)).share(index)
    if problem.synthetic is not None:
        if problem.loss == "poisson" or "time" in problem.expand:
            raise (Place(topology.path) / "problem" / "synthetic").error(
                'the workloads have no counts for "poisson", and no timestamps for "time". '
                "Give the nodes data files."
            )
        return workload_rows(problem.synthetic, problem, index)
    raise (Place(topology.path) / "nodes" / index).error(
        f'node {node.name} has no data. Give it a "data" file, set problem.data or '
        "problem.synthetic, or pass --data to `sccd-edge run`."
    )


def row_reader(
    topology: Topology, index: int, data: Path | None = None, growing: bool = False
) -> Callable[[], Rows]:
    """`load_rows`, to be called many times. Of a `growing` file it reads only what is new."""
    node = topology.nodes[index]
    if not growing or (path := file_of(topology, node, data)) is None:
        return partial(load_rows, topology, index, data)
    follower = Follower(path, topology.problem)
    if data or node.data:
        return follower.read
    return lambda: SharedFile(topology, path, follower.read()).share(index)


def load_all_rows(topology: Topology, growing: bool = False) -> list[Rows]:
    """What `load_rows` gives for each node, reading a common file once."""
    path, nodes = topology.problem.data, topology.nodes
    is_shared = any(node.data is None for node in nodes)
    shared = None
    if path is not None and is_shared:
        shared = SharedFile(topology, path, read_table(path, topology.problem, growing))
    all_rows = [
        shared.share(at) if shared and node.data is None else load_rows(topology, at, None, growing)
        for at, node in enumerate(nodes)
    ]
    if not growing and not any(len(rows.labels) for rows in all_rows):
        why = "".join(f" {warning}" for warning in all_rows[0].warnings[-1:])
        raise InputError(
            f"{all_rows[0].source}: there are no rows to learn from, here or on any other node. "
            f"Add some.{why}"
        )
    return all_rows


class SharedFile:
    """The usable rows of `problem.data`, dealt evenly to the nodes with no file of their own."""

    def __init__(self, topology: Topology, path: Path, whole: Rows | None = None) -> None:
        self._problem = topology.problem
        self.whole = whole or read_table(path, topology.problem)
        self._shares = deal(topology, path, len(self.whole.labels))
        self._first = min(self._shares)

    def share(self, index: int) -> Rows:
        whole, chosen = self.whole, self._shares[index]
        labels, classes = whole.labels[chosen], whole.classes
        if classes is not None and self._problem.positive is None:
            present, renumbered = np.unique(labels, return_inverse=True)
            classes = tuple(classes[int(code)] for code in present)
            labels = renumbered.astype(np.float64)
        design = whole.design[chosen]
        levels = tuple(
            (name, keep_used(design[:, whole.features.index(name)], found))
            for name, found in whole.levels
        )
        # One node reports the file's dropped rows, so that totals over the network are right.
        dropped, warnings = (whole.dropped, whole.warnings) if index == self._first else (0, ())
        return dataclasses.replace(
            whole,
            design=design,
            levels=levels,
            labels=labels,
            classes=classes,
            dropped=dropped,
            warnings=warnings,
            faults=whole.faults if index == self._first else (),
            origins=whole.origins and whole.origins.of(chosen),
        )


def deal(topology: Topology, path: Path, count: int) -> dict[int, NDArray[np.intp]]:
    """Which of a file's `count` usable rows each node takes."""
    takers = [index for index, node in enumerate(topology.nodes) if node.data is None]
    if count < len(takers):
        raise InputError(
            f"{path}: {count} usable rows cannot be split among {len(takers)} nodes. "
            "Add rows, or use fewer nodes."
        )
    order = np.arange(count)
    if topology.problem.split == "shuffle":
        # RandomState's stream is frozen, so devices with different NumPy versions deal alike.
        np.random.RandomState(_SHUFFLE_SEED).shuffle(order)
    return dict(zip(takers, np.array_split(order, len(takers)), strict=True))
