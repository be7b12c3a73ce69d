"""Make a file's graph simple, undirected and connected, and say what that took."""

import re
import sys
import unicodedata
from dataclasses import dataclass

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_NODES
from sccd_edge.topology.connectivity import components
from sccd_edge.topology.importing.raw import RawGraph, RawLink
from sccd_edge.topology.model import Edge
from sccd_edge.topology.values import Id, Number, Place, quote, some_of, suggest
from sccd_edge.wording import counted

_COST_NAMES = ("cost", "weight")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class ImportedGraph:
    ids: tuple[int | str, ...]
    edges: tuple[Edge, ...]
    notes: tuple[str, ...]


def tidy_graph(graph: RawGraph, cost: str | None = None, largest: bool = False) -> ImportedGraph:
    """`cost` names the link attribute to price by. `largest` keeps the largest component."""
    indexes = _index_nodes(graph)
    cost_name = _cost_name(graph, cost)
    prices: dict[tuple[int, int], float | None] = {}
    loops = 0
    for link in graph.links:
        low, high = sorted(_index_end(graph, link, key, indexes) for key in ("source", "target"))
        if low == high:
            loops += 1
            continue
        both = (prices.get((low, high)), _price(graph, link, cost_name))
        prices[low, high] = min((price for price in both if price is not None), default=None)
    if not indexes:
        raise InputError(f"{graph.path}: no nodes found in it as {graph.format}. Check the file.")
    ids = list(indexes)
    costs = {ends: 1.0 if price is None else price for ends, price in prices.items()}
    # A round trip that was rounded to 0 is still the cheapest, but no link is free.
    small = max(min(filter(None, costs.values()), default=1.0) / 10, sys.float_info.min)
    edges = sorted(Edge(*ends, price or small) for ends, price in costs.items())
    size = f"{counted(len(ids), 'node')}, {counted(len(graph.links), 'link')}"
    notes = [f"Read {graph.path} as {graph.format}: {size}.", *graph.notes]
    if merged := len(graph.links) - loops - len(prices):
        kept = ", keeping the cheapest" if cost_name else ""
        notes.append(f"Merged {counted(merged, 'parallel or opposite link')}{kept}.")
    if loops:
        notes.append(f"Dropped {counted(loops, 'self loop')}.")
    if not graph.nodes:
        notes += _spelling_notes(ids)
    notes += _cost_notes(graph, cost_name, sum(price is None for price in prices.values()))
    if free := sum(price == 0 for price in costs.values()):
        notes.append(f"Gave {counted(free, 'link')} of cost 0 the small cost {small:g}.")

    parts = components(len(ids), edges)
    if len(parts) > 1 and not largest:
        raise _disconnected(graph, [[ids[index] for index in part] for part in parts])
    if len(parts) > 1:
        left_out = [str(ids[index]) for part in parts[1:] for index in part]
        notes.append(
            f"Kept the largest of {len(parts):,} components, and left out "
            f"{counted(len(left_out), 'node')}: {some_of(left_out, 10)}."
        )
    if len(parts[0]) > MAX_NODES:
        raise InputError(
            f"{graph.path}: {len(parts[0]):,} nodes are too many; the limit is {MAX_NODES:,}."
        )
    new = {old: index for index, old in enumerate(parts[0])}
    return ImportedGraph(
        tuple(ids[old] for old in new),
        tuple(Edge(new[low], new[high], price) for low, high, price in edges if low in new),
        tuple(notes),
    )


def _node_id(graph: RawGraph, value: object, where: str, key: str) -> int | str:
    """Formats differ in whether 7 is a number or text, so both become the number."""
    if value is None:
        raise graph.error(where, f'"{key}" is missing. Add it.')
    if isinstance(value, str):
        text = unicodedata.normalize("NFC", " ".join(value.split()))
        value = int(text) if _WHOLE.fullmatch(text) else text
    return Id().read(value, Place(trail=f"{graph.path}, {where}"))


def _index_nodes(graph: RawGraph) -> dict[int | str, int]:
    indexes: dict[int | str, int] = {}
    for index, (value, where) in enumerate(graph.nodes):
        first = indexes.setdefault(_node_id(graph, value, where, "id"), index)
        if first != index:
            raise graph.error(
                where,
                f"{quote(value)} is already the id at {graph.nodes[first].where}. "
                "Give each node its own.",
            )
    return indexes


def _index_end(graph: RawGraph, link: RawLink, key: str, indexes: dict[int | str, int]) -> int:
    node = _node_id(graph, getattr(link, key), link.where, key)
    if graph.nodes and node not in indexes:
        fix = suggest(str(node), map(str, indexes))
        raise graph.error(link.where, f"the {key} {quote(node)} is not among the nodes. {fix}")
    return indexes.setdefault(node, len(indexes))


def _attribute_names(graph: RawGraph) -> list[str]:
    return list(dict.fromkeys(name for link in graph.links for name in link.attributes if name))


def _cost_name(graph: RawGraph, wanted: str | None) -> str | None:
    names = _attribute_names(graph)
    folded = {name.strip().casefold(): name for name in names}
    if wanted is None:
        return next((folded[name] for name in _COST_NAMES if name in folded), None)
    if wanted.casefold() not in folded:
        fix = suggest(wanted, names) if names else "They have no attributes, so leave it out."
        raise InputError(f"--cost: no link in {graph.path} has {quote(wanted)}. {fix}")
    return folded[wanted.casefold()]


def _price(graph: RawGraph, link: RawLink, name: str | None) -> float | None:
    if name is None:
        return None
    value = next((v for key, v in link.attributes.items() if key.lower() == name.lower()), None)
    place = Place(trail=f"{graph.path}, {link.where}: {quote(name)}")
    if isinstance(value, str):
        text = value.strip()
        if not text:
            return None
        if _GROUPED.fullmatch(text):
            raise place.error(
                f"{text} could be {text.replace(',', '')} or {text.replace(',', '.')}. "
                "Write it as one of those."
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = text
    return None if value is None else Number().read(value, place)


def _spelling_notes(ids: list[int | str]) -> list[str]:
    """With no list of nodes to check against, a slip in typing makes a new node."""
    firsts: dict[str, int | str] = {}
    twins = []
    for node in ids:
        folded = unicodedata.normalize("NFKC", str(node)).casefold().rstrip(".,;:")
        if (first := firsts.setdefault(folded, node)) != node:
            twins.append(f"{quote(first)} and {quote(node)}")
    return [f"Took these for different nodes, so check them: {some_of(twins, 5)}."] * bool(twins)


def _cost_notes(graph: RawGraph, name: str | None, unpriced: int) -> list[str]:
    if name is not None:
        rest = f"; {counted(unpriced, 'link')} had none, so 1" if unpriced else ""
        return [f"Took link costs from {quote(name)}{rest}."]
    if others := [name for name in _attribute_names(graph) if name not in ("id", "key")]:
        return [f"Every link costs 1. --cost picks an attribute: {some_of(map(quote, others), 6)}."]
    return []


def _disconnected(graph: RawGraph, parts: list[list[int | str]]) -> InputError:
    listed = ("{" + some_of(map(str, part), 5) + "}" for part in parts)
    return InputError(
        f"{graph.path}: the graph is not connected; it has {len(parts):,} components: "
        f"{some_of(listed, 8)}. Add links to join them, or keep the largest "
        f"({counted(len(parts[0]), 'node')}) with `topology import --largest`."
    )
