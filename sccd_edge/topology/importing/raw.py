"""A graph as its file has it: perhaps directed, repetitive or in pieces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sccd_edge.errors import InputError


class RawNode(NamedTuple):
    id: object
    where: str  # Such as "line 7" or "nodes[3]".


class RawLink(NamedTuple):
    source: object
    target: object
    attributes: Mapping[str, object]
    where: str


@dataclass
class RawGraph:
    path: Path
    format: str
    nodes: list[RawNode] = field(default_factory=list)  # If none are listed, the links name them.
    links: list[RawLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def error(self, where: str, message: str) -> InputError:
        return InputError(f"{self.path}, {where}: {message}")
