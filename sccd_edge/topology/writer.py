"""Write a topology as JSON that people can read, edit and compare."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from sccd_edge.saving import save_text
from sccd_edge.topology.decoding import encoding_of
from sccd_edge.topology.model import Topology
from sccd_edge.topology.schema import DOCUMENT, Document, EdgeEntry

_PUNCTUATION = re.compile(r"[\s,:]*")


class _Span(NamedTuple):
    start: int
    end: int


def topology_document(topology: Topology, folder: Path) -> dict[str, object]:
    """The JSON form of a file kept in `folder`. Most settings at their default are left out."""
    nodes = topology.nodes
    document = Document(
        name=topology.name,
        problem=topology.problem,
        algorithm=topology.algorithm,
        nodes=nodes,
        edges=tuple(
            EdgeEntry(nodes[low].id, nodes[high].id, cost) for low, high, cost in topology.edges
        ),
    )
    return DOCUMENT.write(document, folder)


def topology_text(topology: Topology, folder: Path) -> str:
    """One line for each setting, node and edge."""
    sections = topology_document(topology, folder).items()
    return "{\n" + ",\n".join(f'  "{key}": {_section(value)}' for key, value in sections) + "\n}\n"


def save_topology(topology: Topology, path: Path) -> Path | None:
    """Returns where another file that was at `path` is now kept."""
    return save_text(path, topology_text(topology, path.parent))


def with_public_keys(content: bytes, keys: Mapping[int, str]) -> bytes:
    """Set `public_key` on some nodes, by index, of a valid file. All else stays as it was typed."""
    encoding = encoding_of(content)
    text = content.decode(encoding)
    nodes = list(_parts(text, _members(text, text.index("{"))["nodes"].start))
    pieces, copied = [], 0
    for index in sorted(keys):
        node, value = nodes[index], json.dumps(keys[index])
        span = _members(text, node.start).get("public_key")
        if span is None:
            *_, previous, name, last = _parts(text, node.start)
            value = f'{text[previous.end : name.start]}"public_key": {value}'
            span = _Span(last.end, last.end)
        pieces += [text[copied : span.start], value]
        copied = span.end
    return "".join([*pieces, text[copied:]]).encode(encoding)


def _parts(text: str, start: int) -> Iterator[_Span]:
    """The entries of the list that opens at `start`, or the names and values of the object."""
    decoder, end = json.JSONDecoder(), start + 1
    while (gap := _PUNCTUATION.match(text, end)) and text[gap.end()] not in "]}":
        end = decoder.raw_decode(text, gap.end())[1]
        yield _Span(gap.end(), end)


def _members(text: str, start: int) -> dict[str, _Span]:
    parts = list(_parts(text, start))
    names = (json.loads(text[name.start : name.end]) for name in parts[::2])
    return dict(zip(names, parts[1::2], strict=True))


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
