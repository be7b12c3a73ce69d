"""Whose rows are in a model, as a result says it."""

from typing import Any, TypeAlias

from sccd_edge.node.outcome import Outcome
from sccd_edge.tasks.findings import Sleeper
from sccd_edge.topology.model import NodeId, Topology
from sccd_edge.wording import name_nodes

_Ids: TypeAlias = list[int | str]

_NAMES_LISTED = 12


def sleepers_of(outcome: Outcome | None) -> dict[NodeId, Sleeper]:
    return outcome.answer.findings.sleepers if outcome and outcome.answer else {}


def contributors(outcome: Outcome, topology: Topology) -> tuple[_Ids, _Ids]:
    """And those of this node's file that are missing."""
    if not (outcome.missing or topology.sleepers) and outcome.members is None:
        return topology.ids, []
    members = outcome.members
    if members is None:
        members = frozenset(topology.positions) - outcome.missing - topology.sleepers
    present = members | sleepers_of(outcome).keys()
    listed: _Ids = [spec.id for spec in topology.nodes if spec.name in present]
    missing = [spec.id for spec in topology.nodes if spec.name not in present]
    return [*listed, *sorted(present - topology.positions.keys())], missing


def contributor_keys(outcome: Outcome, topology: Topology) -> dict[str, Any]:
    present, missing = contributors(outcome, topology)
    is_partitioned = not topology.sleepers.issuperset(map(str, missing))
    keys = {"contributors": present, "missing": missing, "partitioned": is_partitioned}
    roster, sleepers = (
        outcome.answer.findings.roster if outcome.answer else {},
        sleepers_of(outcome),
    )
    about: dict[NodeId, dict[str, Any]] = {
        node: {"rows": rows, "up_s": up_s} for node, (rows, up_s) in roster.items()
    }
    for node, each in sleepers.items():
        about[node] = {"rows": each.rows, "age_s": round(each.age_s, 3), "current": each.is_current}
    if not about:
        return keys
    listed = [{"node": node} | about[str(node)] for node in present if str(node) in about]
    return keys | {"contributions": listed}


def notes_on(outcome: Outcome, topology: Topology) -> list[str]:
    notes, (present, missing) = [outcome.note], contributors(outcome, topology)
    asleep = [node for node in missing if str(node) in topology.sleepers]
    excused = topology.sleepers | outcome.laggards
    away = [node for node in missing if str(node) not in excused]
    if away and present and outcome.status != "refused":
        names = ", ".join(map(str, away[:_NAMES_LISTED]))
        more = " and others" if len(away) > _NAMES_LISTED else ""
        notes.append(
            f"only {len(present)} of {len(present) + len(missing)} nodes are on this side of a "
            f"partition: {names}{more} stayed switched off or out of reach, and their rows are "
            "not in the model"
        )
    if outcome.answer and outcome.laggards:
        laggards = name_nodes(sorted(outcome.laggards))
        notes.append(f"{laggards} lagged, so this model comes ahead of the full one")
    if outcome.answer and asleep:
        notes.append(
            f"no summary of sleepy {name_nodes(asleep)} is held, so the model lacks those rows"
        )
    if outcome.answer and outcome.answer.findings.validation and sleepers_of(outcome):
        notes.append("the folds and their scores cover only the devices that stay on")
    return list(filter(None, notes))
