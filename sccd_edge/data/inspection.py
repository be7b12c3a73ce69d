"""Check, before a run, the data that this machine can see."""

from dataclasses import dataclass, field

from sccd_edge.data.loading import SharedFile, load_rows
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.objective.classes import synonym_of
from sccd_edge.topology.model import Topology
from sccd_edge.topology.values import Place, quote, some_of


@dataclass
class Inspection:
    nodes: int = 0  # How many nodes' data was read.
    rows: int = 0
    dropped: int = 0
    features: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)


def inspect_data(topology: Topology) -> Inspection:
    """Absent files only earn a warning, as they usually live on the devices."""
    problem, inspection = topology.problem, Inspection()
    shared: SharedFile | None = None
    first_name = ""
    expected: tuple[str, ...] = ()
    absent: dict[str, None] = {}
    without_data: list[str] = []
    classes: dict[str, str] = {}  # Each label, and the first node that has it.
    for index, node in enumerate(topology.nodes):
        path = node.data or problem.data
        if path is None and problem.synthetic is None:
            without_data.append(node.name)
            continue
        if path is not None and not path.exists():
            absent[str(path)] = None
            continue
        if path is not None and node.data is None:
            shared = shared or SharedFile(topology, path)
            rows = shared.share(index)
        else:
            rows = load_rows(topology, index)
        if not inspection.nodes:
            first_name, expected = node.name, rows.features
            inspection.features = tuple(expected[at] for at in rows.order or range(len(expected)))
        _check_features(topology, index, rows, expected, first_name)
        for label in _labels_present(rows):
            classes.setdefault(label, node.name)
        inspection.nodes += 1
        inspection.rows += len(rows.labels)
        inspection.dropped += rows.dropped
        inspection.warnings += rows.warnings
    _check_labels(topology, classes)
    if len(classes) == 1 and inspection.nodes == len(topology.nodes):
        inspection.warnings.append(
            "every row has the same class. Check problem.label and .positive."
        )
    if absent:
        inspection.warnings.append(f"not on this machine, so not checked: {some_of(absent, 5)}.")
    if without_data:
        inspection.warnings.append(f"these nodes need `run --data`: {some_of(without_data, 10)}.")
    return inspection


def _labels_present(rows: Rows) -> list[str]:
    return [label for code, label in enumerate(rows.classes or ()) if code in rows.labels]


def _check_labels(topology: Topology, owners: dict[str, str]) -> None:
    if topology.problem.loss != "logistic":
        return
    are_synonyms = any(synonym_of(label, owners) for label in owners)
    if len(owners) > 2 or (are_synonyms and len(set(owners.values())) > 1):
        found = some_of(f"{quote(label)} on node {name}" for label, name in owners.items())
        raise (Place(topology.path) / "problem").error(
            f"the logistic loss takes two labels, one for each class, but the files have {found}. "
            "List those that count as class 1 in problem.positive."
        )


def _check_features(
    topology: Topology, index: int, rows: Rows, expected: tuple[str, ...], owner: str
) -> None:
    if [name.casefold() for name in rows.features] != [name.casefold() for name in expected]:
        node = topology.nodes[index]
        raise InputError(
            f"{node.data or topology.problem.data or topology.path}: node {node.name} has the "
            f"features {some_of(rows.features)}, but node {owner} has {some_of(expected)}. "
            "List the columns to use in problem.features, and the label in problem.label."
        )
