"""GML. Unlike networkx's reader, this takes repeated labels and undeclared multigraphs."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from sccd_edge.topology.importing.raw import RawGraph, RawLink, RawNode
from sccd_edge.topology.values import quote

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")


def read_gml(path: Path, text: str) -> RawGraph:
    graph = RawGraph(path, "GML")
    blocks: list[tuple[str, dict[str, object], str]] = [("", {}, "")]  # Key, members and place.
    graphs = 0
    tokens = _tokens(text)
    for key, where in tokens:
        if key == "]" and len(blocks) > 1:
            name, members, start = blocks.pop()
            if len(blocks) == 2 and blocks[1][0] == "graph":
                if name == "node":
                    graph.nodes.append(RawNode(members.get("id"), start))
                elif name == "edge":
                    source, target = members.pop("source", None), members.pop("target", None)
                    graph.links.append(RawLink(source, target, members, start))
            continue
        if not _KEY.fullmatch(key):
            raise graph.error(where, f"expected a GML key, found {quote(key)}. Check the quotes.")
        value, _ = next(tokens, ("]", where))
        if value == "]":
            raise graph.error(where, f"{quote(key)} has no value. Add one, or remove the key.")
        if value == "[":
            blocks.append((key.lower(), {}, where))
            graphs += len(blocks) == 2 and key.lower() == "graph"
            if graphs > 1:
                raise graph.error(where, "this is a second graph. Keep one.")
        else:
            blocks[-1][1][key.lower()] = _unquoted(value)
    if len(blocks) > 1:
        raise graph.error(blocks[-1][2], 'this "[" is never closed. Is the file cut short?')
    return graph


def _unquoted(value: str) -> str:
    try:
        return html.unescape(value.strip('"'))
    except ValueError:  # A character's number with thousands of digits.
        return value


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    line, counted = 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", counted, token.start())
        counted = token.start()
        if not token[0].startswith("#"):
            yield token[0], f"line {line}"
