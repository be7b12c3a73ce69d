"""Turn a topology file into a checked `Topology`."""

import dataclasses
import difflib
from pathlib import Path

from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.connectivity import components
from sccd_edge.topology.json_file import read_json
from sccd_edge.topology.model import (
    CLASSIFIERS,
    LEAST_MASKED,
    Edge,
    NodeSpec,
    ProblemSpec,
    Topology,
)
from sccd_edge.topology.schema import (
    ALGORITHM,
    DOCUMENT,
    MAX_SYNTHETIC_VALUES,
    VERSION,
    Document,
    EdgeEntry,
)
from sccd_edge.topology.sleepers import check_sleepers
from sccd_edge.topology.values import Place, quote, some_of, suggest


def load_topology(path: Path) -> Topology:
    return parse_topology(read_json(path), path)


def parse_topology(document: object, path: Path | None = None) -> Topology:
    """Check parsed JSON. `path` is named in errors, and data paths are relative to its folder."""
    place = Place(path)
    edges_key, schema = "edges", DOCUMENT
    if isinstance(document, dict):
        _check_outline(document, place)
        if "links" in document:
            edges_key = "links"
            keys = tuple(
                dataclasses.replace(key, name="links", stored_as="edges")
                if key.name == "edges"
                else key
                for key in DOCUMENT.keys
            )
            schema = dataclasses.replace(DOCUMENT, keys=keys)
    found: Document = schema.read(document, place)
    indexes = _index_nodes(found.nodes, place / "nodes")
    _check_addresses(found.nodes, place / "nodes")
    _check_keys(found.nodes, place / "nodes")
    edges = _index_edges(found.edges, indexes, place / edges_key)
    _check_connected(found.nodes, edges, place / edges_key)
    _check_problem(found.problem, place / "problem")
    topology = Topology(found.name, found.nodes, edges, found.problem, found.algorithm, path)
    check_sleepers(topology, place)
    _check_masking(topology, place / "algorithm" / "masked")
    return topology


def find_node(topology: Topology, name: str) -> NodeSpec:
    if name not in topology.positions:
        raise Place(topology.path).error(
            f"there is no node {quote(name)}. Use one of: {some_of(topology.positions, 40)}."
        )
    return topology.node(name)


def with_overrides(
    topology: Topology,
    algorithm: str | None = None,
    max_rounds: int | None = None,
    seed: int | None = None,
) -> Topology:
    """Apply the command-line options that override the file's `algorithm`."""
    kinds = {key.attribute: key.kind for key in ALGORITHM.keys}
    options = (
        ("--algorithm", "name", algorithm),
        ("--max-rounds", "max_rounds", max_rounds),
        ("--seed", "seed", seed),
    )
    changes = {
        attribute: kinds[attribute].read(value, Place(trail=option))
        for option, attribute, value in options
        if value is not None
    }
    settings = dataclasses.replace(topology.algorithm, **changes)
    overridden = dataclasses.replace(topology, algorithm=settings)
    _check_masking(overridden, Place(trail="--algorithm"))
    return overridden


def _check_masking(topology: Topology, place: Place) -> None:
    settings = topology.algorithm
    if not settings.masked:
        return
    if not SOLVERS[settings.name].can_mask:
        raise place.error(
            f"{settings.name} sends each device's own estimate to its neighbours, which cannot be "
            'masked. Set algorithm.name to "auto".'
        )
    if len(topology.nodes) < LEAST_MASKED:
        raise place.error(
            f"masks need {LEAST_MASKED} devices or more: of two, either could take its own part "
            "from the sum. Add a device."
        )
    if topology.sleepers:
        raise place.error(
            "a sleeper's summary goes to one neighbour by itself, so it cannot be masked. Remove "
            f'"sleepy" from {some_of(sorted(topology.sleepers), 8)}, or remove "masked".'
        )


def _check_outline(document: dict[object, object], place: Place) -> None:
    # First, because a newer file's other errors would only mislead.
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise (place / "version").error(
            f"this file has format version {quote(version)}, and this sccd-edge reads up to "
            f"{VERSION}. Upgrade sccd-edge."
        )
    if "links" in document and "edges" in document:
        raise place.error('"edges" and "links" mean the same. Keep one.')
    # Other tools' keys are welcome, but a misspelt section would lose its settings silently.
    for section in ("problem", "algorithm"):
        if section not in document:
            names = {str(name).casefold(): name for name in document}
            for near in difflib.get_close_matches(section, names, n=1, cutoff=0.85):
                raise place.error(f'unknown key {quote(names[near])}. Did you mean "{section}"?')


def _index_nodes(nodes: tuple[NodeSpec, ...], place: Place) -> dict[str, int]:
    """Ids are compared as text, since 1 and "1" look the same in `--node` and in file names."""
    indexes: dict[str, int] = {}
    for index, node in enumerate(nodes):
        first = indexes.setdefault(node.name, index)
        if first != index:
            raise (place / index / "id").error(
                f"{quote(node.id)} is already the id of nodes[{first}]. Give each node its own."
            )
    return indexes


def _check_addresses(nodes: tuple[NodeSpec, ...], place: Place) -> None:
    users: dict[tuple[str, int], str] = {}
    for index, node in enumerate(nodes):
        host = "127.0.0.1" if node.host.lower() == "localhost" else node.host.lower()
        for key, port in (("port", node.port), ("metrics_port", node.metrics_port)):
            if port is None:
                continue
            if (host, port) in users:
                raise (place / index / key).error(
                    f"port {port} on {node.host} is already the {users[host, port]}. "
                    "Choose another port."
                )
            users[host, port] = f"{key} of node {node.name}"


def _check_keys(nodes: tuple[NodeSpec, ...], place: Place) -> None:
    keyless = [node.name for node in nodes if node.public_key is None]
    if 0 < len(keyless) < len(nodes):
        raise place.error(
            f'some nodes have a "public_key" and these have none: {some_of(keyless, 8)}. '
            "Run `sccd-edge keygen`, which adds the missing ones."
        )
    owners: dict[str, NodeSpec] = {}
    for index, node in enumerate(nodes):
        if node.public_key and (first := owners.setdefault(node.public_key, node)) is not node:
            raise (place / index / "public_key").error(
                f"node {first.name} has the same key, so either could pass for the other. "
                f"Run `sccd-edge keygen --node {node.name}`."
            )


def _index_edges(
    links: tuple[EdgeEntry, ...], indexes: dict[str, int], place: Place
) -> tuple[Edge, ...]:
    positions: dict[tuple[int, int], int] = {}
    for position, link in enumerate(links):
        for key, end in (("source", link.source), ("target", link.target)):
            if str(end) not in indexes:
                raise (place / position / key).error(
                    f'there is no node {quote(end)} in "nodes". {suggest(str(end), indexes)}'
                )
        low, high = sorted((indexes[str(link.source)], indexes[str(link.target)]))
        if low == high:
            raise (place / position).error(f"this joins node {link.source} to itself. Remove it.")
        first = positions.setdefault((low, high), position)
        if first != position:
            raise (place / position).error(
                f"nodes {link.source} and {link.target} are already joined by "
                f"{(place / first).trail}. An edge works both ways, so keep one."
            )
    return tuple(sorted(Edge(*ends, links[position].cost) for ends, position in positions.items()))


def _check_connected(nodes: tuple[NodeSpec, ...], edges: tuple[Edge, ...], place: Place) -> None:
    parts = components(len(nodes), edges)
    if len(parts) > 1:
        listed = ("{" + some_of((nodes[index].name for index in part), 8) + "}" for part in parts)
        raise place.error(
            f"the graph is not connected; it has {len(parts)} components: {some_of(listed, 6)}. "
            f"Add edges to join them, such as {nodes[parts[0][0]].name} to "
            f"{nodes[parts[1][0]].name}, or remove the nodes that are cut off."
        )


def _check_problem(problem: ProblemSpec, place: Place) -> None:
    seen = {problem.label}
    for position, column in enumerate(problem.features or ()):
        if column in seen:
            role = "the label" if column == problem.label else "already listed"
            raise (place / "features" / position).error(f"{quote(column)} is {role}. Remove it.")
        seen.add(column)
    if problem.positive is not None and problem.loss != "logistic":
        raise (place / "positive").error(
            f'the {problem.loss} loss has no positive class. Remove this key, or use "logistic".'
        )
    if problem.class_weight is not None and problem.loss not in CLASSIFIERS:
        raise (place / "class_weight").error(
            f"the {problem.loss} loss predicts a number, and has no classes. Remove this key."
        )
    if problem.personal == "intercept" and not problem.intercept:
        raise (place / "personal").error(
            'the model has no intercept to adapt. Set problem.intercept to true, or use "all".'
        )
    _check_aliases(problem, place / "aliases")
    pivot = problem.pivot
    if pivot and len({pivot.time, pivot.name, pivot.value}) < 3:
        raise (place / "pivot").error('"time", "name" and "value" must be three different columns.')
    synthetic = problem.synthetic
    if synthetic and synthetic.rows * synthetic.columns > MAX_SYNTHETIC_VALUES:
        raise (place / "synthetic").error(
            f"rows times columns may be {MAX_SYNTHETIC_VALUES:,} at most. Lower one of them."
        )


def _check_aliases(problem: ProblemSpec, place: Place) -> None:
    meanings = {column: column for column, _ in problem.aliases}
    for column, spellings in problem.aliases:
        for position, spelling in enumerate(spellings):
            if (first := meanings.setdefault(spelling, column)) != column:
                raise (place / column / position).error(
                    f"{quote(spelling)} already stands for the column {quote(first)}. "
                    "List each spelling under one column."
                )
