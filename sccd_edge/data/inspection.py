"""Check, before a run, the data that this machine can see."""

from dataclasses import dataclass, field
from itertools import chain

from sccd_edge.data.features import level_name
from sccd_edge.data.globs import files_of
from sccd_edge.data.levels import Levels, crowded_column, crowding_error, union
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
    first: Rows | None = None
    levels: Levels = ()
    absent: dict[str, None] = {}
    without_data: list[str] = []
    classes: dict[str, str] = {}  # Each label, and the first node that has it.
    for index, node in enumerate(topology.nodes):
        path = node.data or problem.data
        if path is None and problem.synthetic is None:
            without_data.append(node.name)
            continue
        if path is not None and not files_of(path):
            absent[str(path)] = None
            continue
        if path is not None and node.data is None:
            shared = shared or SharedFile(topology, path)
            rows = shared.share(index)
        else:
            rows = load_rows(topology, index)
        if first is None:
            first_name, first, levels = node.name, rows, rows.levels
        _check_features(topology, index, rows, first.features, first_name)
        check_kinds(topology, index, rows, first, first_name)
        levels = add_levels(levels, rows)
        for label in _labels_present(rows):
            classes.setdefault(label, node.name)
        inspection.nodes += 1
        inspection.rows += len(rows.labels)
        inspection.dropped += rows.dropped
        inspection.warnings += [*rows.warnings, *(fault.message for fault in rows.faults)]
        if not len(rows.labels):
            inspection.warnings.append(f"{rows.source}: no rows yet, so node {node.name} relays.")
    _check_labels(topology, classes)
    if first is not None:
        inspection.features = _feature_names(first, levels, problem.drops_first_level)
    if len(classes) == 1 and inspection.nodes == len(topology.nodes):
        inspection.warnings.append(
            "every row has the same class. Check problem.label and .positive."
        )
    if absent:
        inspection.warnings.append(f"not on this machine, so not checked: {some_of(absent, 5)}.")
    if without_data:
        inspection.warnings.append(f"these nodes need `run --data`: {some_of(without_data, 10)}.")
    return inspection


def check_kinds(topology: Topology, index: int, rows: Rows, first: Rows, owner: str) -> None:
    """Columns of the same names must also be read alike."""
    kinds = {
        "timestamps": (rows.times, first.times),
        "categories": (dict(rows.levels), dict(first.levels)),
    }
    for kind, (ours, theirs) in kinds.items():
        if odd := {name.casefold() for name in ours} ^ {name.casefold() for name in theirs}:
            raise Place(topology.path).error(
                f"the column {quote(min(odd))} holds {kind} on only one of the nodes {owner} and "
                f"{topology.nodes[index].name}. Write it alike in their files, or leave it out of "
                "problem.features."
            )


def add_levels(levels: Levels, rows: Rows) -> Levels:
    """As the devices will, and with their error if there are too many."""
    levels = union(levels, rows.levels)
    if (crowded := crowded_column(levels)) is not None:
        raise crowding_error(levels[crowded][0])
    return levels


def _feature_names(rows: Rows, levels: Levels, drops_first: bool) -> tuple[str, ...]:
    made = {name: [level_name(name, at) for at in found[drops_first:]] for name, found in levels}
    return tuple(chain.from_iterable(made.get(name, [name]) for name in rows.listed_features))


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
