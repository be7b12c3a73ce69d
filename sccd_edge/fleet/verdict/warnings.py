"""The warnings in results, each told once however many nodes carry it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sccd_edge.wording import name_nodes

_MAX_OF_A_CODE = 12


def warning_lines(warnings: Iterable[Mapping[str, Any]]) -> list[str]:
    """Nodes with the same message share a line."""
    by_code: dict[object, dict[str, dict[object, None]]] = defaultdict(lambda: defaultdict(dict))
    for warning in warnings:
        nodes = by_code[warning.get("code")][warning["message"]]
        if warning.get("node") is not None:
            nodes[warning["node"]] = None
    lines = []
    for code, messages in by_code.items():
        lines += [_line(text, list(nodes)) for text, nodes in messages.items()][:_MAX_OF_A_CODE]
        if (more := len(messages) - _MAX_OF_A_CODE) > 0:
            lines.append(f"and {more:,} more with the code {code}, in the result files")
    return lines


def _line(message: str, nodes: list[object]) -> str:
    is_named = not nodes or name_nodes(nodes).casefold() in message.casefold()
    return message if is_named else f"{name_nodes(nodes)}: {message}"
