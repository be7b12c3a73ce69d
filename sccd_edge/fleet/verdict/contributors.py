"""Whose rows are in a model: who sleeps, and who has been up suspiciously long."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from sccd_edge.results import ANSWERED_STATUSES
from sccd_edge.wording import name_nodes

Contribution: TypeAlias = Mapping[str, Any]  # As in a result's "contributions".

_FAR_LONGER, _START_GAP_S = 5.0, 15.0
_UNITS = (("d", 86_400), ("h", 3_600), ("min", 60))


class Contributor(NamedTuple):
    node: str
    rows: float | None
    presence: str
    stands_out: bool


def duration(seconds: float) -> str:
    """In the largest unit that it has two of."""
    unit, size = next((each for each in _UNITS if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / size:,.0f} {unit}"


def sleepers_in(contributions: Iterable[Contribution]) -> set[str]:
    return {str(each["node"]) for each in contributions if each.get("age_s") is not None}


def is_visit(node: object, status: str, listed: Collection[object], sleepers: set[str]) -> bool:
    """Whether a result is a sleeper's. Only a sleeper is handed a model that lacks its rows."""
    return str(node) in sleepers or (status in ANSWERED_STATUSES and node not in listed)


def uptimes_in(contributions: Iterable[Contribution]) -> dict[str, float]:
    return {
        str(each["node"]): each["up_s"] for each in contributions if each.get("up_s") is not None
    }


def leftovers(uptimes: Mapping[str, float]) -> list[str]:
    """Half of the nodes at most, if they have been up far longer than all the rest."""
    nodes = sorted(uptimes, key=lambda node: -uptimes[node])
    for count in range(len(nodes) // 2, 0, -1):
        if uptimes[nodes[count - 1]] > _FAR_LONGER * uptimes[nodes[count]] + _START_GAP_S:
            return nodes[:count]
    return []


def leftover_lines(uptimes: Mapping[str, float]) -> list[str]:
    if not (old := leftovers(uptimes)):
        return []
    rest = max(seconds for node, seconds in uptimes.items() if node not in old)
    return [
        f"{name_nodes(old)} may be left from an earlier run: "
        f"up {duration(uptimes[old[-1]])}, and the rest {duration(rest)}"
    ]


def why_provisional(contributions: Sequence[Contribution]) -> str:
    early = [each["node"] for each in contributions if each.get("current") is False]
    who = name_nodes(early) if early else "a sleepy device"
    return f"usable, but not final until {who} {'have' if early[1:] else 'has'} visited again"


def describe_contributors(contributions: Sequence[Contribution]) -> list[Contributor]:
    """Those that stand out come first, then the other sleepers, with the oldest summary first."""
    old, found = leftovers(uptimes_in(contributions)), []
    for each in sorted(contributions, key=lambda each: -each.get("age_s", -1)):
        node, is_early = str(each["node"]), each.get("current") is False
        presence = "" if each.get("up_s") is None else f"up {duration(each['up_s'])}"
        if each.get("age_s") is not None:
            presence = f"sleeps; summary {duration(each['age_s'])} old"
            presence += ", taken at an older model" * is_early
        found.append(Contributor(node, each.get("rows"), presence, is_early or node in old))
    return sorted(found, key=lambda contributor: not contributor.stands_out)
