"""Network-wide sums without a server: reports flow up a spanning tree, and a verdict flows down.

Nobody passes a survey before everybody has reached it, which also bounds every buffer.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Fields, Report, Verdict, pack_vector, unpack_vector
from sccd_edge.errors import PeerError
from sccd_edge.solvers.context import Context
from sccd_edge.topology.graph import Graph

Value: TypeAlias = float | str | bytes | Vector
Tally: TypeAlias = dict[str, Value]


class Reading:
    """A report or a verdict, whose every field is checked as it is read."""

    def __init__(self, fields: Fields, peer: int | None = None) -> None:
        self.fields = fields
        self.peer = peer

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def number(self, key: str, least: float = 0.0) -> float:
        value = self.fields.get(key)
        if not isinstance(value, int | float) or value < least:
            raise self.fault(key)
        return value

    def text(self, key: str) -> str:
        value = self.fields.get(key)
        if not isinstance(value, str):
            raise self.fault(key)
        return value

    def vector(self, key: str, size: int) -> Vector:
        value = self.fields.get(key)
        if not isinstance(value, bytes):
            raise self.fault(key)
        return unpack_vector(value, size, self.peer)

    def fault(self, key: str) -> PeerError:
        return PeerError("malformed", f"a survey has no usable {key!r}", self.peer)


def as_fields(tally: Mapping[str, Value]) -> Fields:
    return {key: _as_field(value) for key, value in tally.items()}


def _as_field(value: Value) -> int | float | str | bytes:
    if isinstance(value, np.ndarray):
        return pack_vector(value)
    return float(value) if isinstance(value, float) else value


def add_report(total: Fields, report: Reading) -> Fields:
    """Keys that start with `max_` keep the largest value; others are summed or joined."""
    merged: Tally = {}
    for key, value in total.items():
        if isinstance(value, bytes):
            merged[key] = np.frombuffer(value, "<f8") + report.vector(key, len(value) // 8)
        elif isinstance(value, str):
            merged[key] = value + report.text(key)
        elif key.startswith("max_"):
            merged[key] = max(value, report.number(key))
        else:
            merged[key] = value + report.number(key, least=-np.inf)
    return as_fields(merged)


class Survey:
    def __init__(self, context: Context, graph: Graph) -> None:
        self._context = context
        self.graph = graph
        self.parent = graph.parent(context.me)
        self.children = graph.children(context.me)
        self.reports: dict[int, Reading] = {}  # The latest from each child.

    async def gather(
        self, own: Mapping[str, Value], merge: Callable[[Fields, Reading], Fields] = add_report
    ) -> Reading | None:
        """Pass on this subtree's total. The root gets the network's, and the others None."""
        total = as_fields(own)
        for child in self.children:
            report = await self._context.receive(child, Report)
            self.reports[child] = Reading(report.fields, child)
            total = merge(total, self.reports[child])
        if self.parent is None:
            return Reading(total)
        self._context.send(self.parent, Report(total))
        return None

    async def announce(self, verdict: Mapping[str, Value] | None) -> Reading:
        """Spread the verdict that the root passes in."""
        if self.parent is None:
            fields = as_fields(verdict or {})
        else:
            fields = (await self._context.receive(self.parent, Verdict)).fields
        for child in self.children:
            self._context.send(child, Verdict(fields))
        return Reading(fields, self.parent)

    async def total(self, own: Mapping[str, Value]) -> Reading:
        """Every node learns the network's total."""
        total = await self.gather(own)
        return await self.announce(total.fields if total else None)
