"""Write a topology as JSON that people can read, edit and compare."""

import json
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.topology.model import Topology
from sccd_edge.topology.schema import DOCUMENT, Document, Link


def topology_document(topology: Topology, folder: Path) -> dict[str, object]:
    """The JSON form of a file kept in `folder`. Most settings at their default are left out."""
    nodes = topology.nodes
    document = Document(
        name=topology.name,
        problem=topology.problem,
        algorithm=topology.algorithm,
        nodes=nodes,
        edges=tuple(
            Link(nodes[low].id, nodes[high].id, cost) for low, high, cost in topology.edges
        ),
    )
    return DOCUMENT.write(document, folder)


def topology_text(topology: Topology, folder: Path) -> str:
    """One line for each setting, node and edge."""
    sections = topology_document(topology, folder).items()
    return "{\n" + ",\n".join(f'  "{key}": {_section(value)}' for key, value in sections) + "\n}\n"


def save_topology(topology: Topology, path: Path) -> None:
    text = topology_text(topology, path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the topology file ({error.strerror}). Choose another path."
        ) from None


def _section(value: object) -> str:
    if value and isinstance(value, dict):
        lines, brackets = [f'"{key}": {_inline(entry)}' for key, entry in value.items()], "{}"
    elif value and isinstance(value, list):
        lines, brackets = [_inline(entry) for entry in value], "[]"
    else:
        return _inline(value)
    return f"{brackets[0]}\n    " + ",\n    ".join(lines) + f"\n  {brackets[1]}"


def _inline(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
