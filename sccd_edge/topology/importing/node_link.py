"""Node-link JSON, as networkx and D3 write it, and NetJSON's NetworkGraph, which has its shape."""

from pathlib import Path
from typing import Any

from sccd_edge.errors import InputError
from sccd_edge.topology.importing.raw import RawGraph, RawLink, RawNode
from sccd_edge.topology.json_file import parse_json
from sccd_edge.topology.values import quote


def read_node_link(path: Path, text: str) -> RawGraph:
    document = _one_graph(path, parse_json(text, path))
    graph = RawGraph(
        path, "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    )
    nodes = _listed(graph, document, "nodes")
    # Older D3 files give nodes no id, and their links count positions.
    by_position = all(isinstance(node, dict) and "id" not in node for node in nodes)
    for position, node in enumerate(nodes):
        node_id = position if by_position else _end(node)
        graph.nodes.append(RawNode(node_id, f"nodes[{position}]"))
    if "links" in document and "edges" in document:
        raise InputError(f'{path}: "edges" and "links" mean the same. Keep one.')
    key = "links" if "links" in document else "edges"
    for position, link in enumerate(_listed(graph, document, key)):
        where = f"{key}[{position}]"
        if not isinstance(link, dict):
            raise graph.error(where, 'expected an object with a "source" and a "target".')
        source, target = _end(link.pop("source", None)), _end(link.pop("target", None))
        properties = link.pop("properties") if isinstance(link.get("properties"), dict) else {}
        graph.links.append(RawLink(source, target, properties | link, where))
    return graph


def _one_graph(path: Path, document: object) -> dict[str, Any]:
    if isinstance(document, dict) and isinstance(members := document.get("collection"), list):
        graphs = [one for one in members if isinstance(one, dict) and "links" in one]
        if len(graphs) != 1:
            raise InputError(f"{path}: the collection has {len(graphs)} NetworkGraphs. Give one.")
        document = graphs[0]
    if not isinstance(document, dict) or not {"links", "edges"} & document.keys():
        raise InputError(
            f'{path}: expected an object with "nodes", and "links" or "edges". '
            "Export the graph as node-link JSON or as a NetJSON NetworkGraph."
        )
    return document


def _listed(graph: RawGraph, document: dict[str, Any], key: str) -> list[Any]:
    entries = document.get(key, [])
    if not isinstance(entries, list):
        raise graph.error(key, f"expected a list, in square brackets, found {quote(entries)}.")
    return entries


def _end(value: object) -> object:
    """D3 puts whole nodes in its links, and networkx names a grid's nodes by coordinates."""
    if isinstance(value, dict):
        value = value.get("id")
    if isinstance(value, list) and all(isinstance(part, int | float | str) for part in value):
        return "-".join(map(str, value))
    return value
