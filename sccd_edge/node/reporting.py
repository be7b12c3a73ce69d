"""A node's state as its metrics and its result file give it."""

import math
from typing import TYPE_CHECKING, Any

from sccd_edge.node.snapshot import REJECTION_REASONS, LinkSnapshot, Snapshot
from sccd_edge.results import RESULT_VERSION
from sccd_edge.solvers.progress import Point
from sccd_edge.topology.model import NodeId

if TYPE_CHECKING:
    from sccd_edge.node.node import Node

_NAMES_LISTED = 12


def snapshot(node: "Node") -> Snapshot:
    progress, costs = node.progress, node.costs
    given_ratio = node.topology.algorithm.cost_ratio
    has_begun = progress.x is not None or progress.fold_rounds
    state = "finished" if node.outcome else "running" if has_begun else "waiting"
    return Snapshot(
        state=state,
        solver=progress.solver,
        rounds=progress.rounds,
        updates=progress.updates,
        search_attempts=progress.search_attempts,
        num=progress.num,
        vectors_received=progress.vectors_received,
        sent=node.endpoint.sent.by_kind(),
        received=node.endpoint.received.by_kind(),
        rejected={reason: node.endpoint.rejected[reason] for reason in REJECTION_REASONS},
        cost_unit=costs.unit,
        update_cost=costs.update,
        exchange_cost=costs.exchange,
        cost_ratio=costs.ratio if given_ratio is None else given_ratio,
        computation_cost=costs.computation,
        communication_cost=costs.communication,
        objective=progress.objective,
        disagreement=progress.disagreement,
        residual=progress.residual,
        round_s=progress.round_s,
        links=tuple(_link(node, peer) for peer in node.neighbours.all),
        outcome=node.outcome.status if node.outcome else None,
        contributors=len(node.topology.nodes) - len(node.outcome.missing) if node.outcome else None,
        fits=node.fits,
        rows=len(node.problem.rows.labels),
        scores=node.model_keys.get("scores", {}),
        weight=node.model_keys.get("lambda"),
        warnings=tuple(node.model_keys.get("warnings", ())),
    )


def _link(node: "Node", peer: NodeId) -> LinkSnapshot:
    neighbour = node.neighbours.contacted.get(peer)
    if neighbour is None:
        return LinkSnapshot(peer, "spare", None, 0)
    round_trip_s = node.costs.exchanges[peer].typical_s
    return LinkSnapshot(peer, neighbour.state, round_trip_s, round(neighbour.vectors_received))


def result(node: "Node") -> dict[str, Any]:
    outcome, state, topology = node.outcome, snapshot(node), node.topology
    if outcome is None:
        raise RuntimeError("the node has not finished")
    rows = node.problem.rows
    contributors, missing = topology.ids, []
    if outcome.missing:
        contributors = [spec.id for spec in topology.nodes if spec.name not in outcome.missing]
        missing = [spec.id for spec in topology.nodes if spec.name in outcome.missing]
    notes = [outcome.note] if outcome.note else []
    if missing and outcome.status != "refused":
        notes.append(_partition_note(missing, len(topology.nodes)))
    history = node.progress.history
    return {
        "version": RESULT_VERSION,
        "name": topology.name,
        "node": topology.node(node.id).id,
        "algorithm": outcome.solver,
        "status": outcome.status,
        "notes": notes,
        **node.model_keys,
        "rows": len(rows.labels),
        "rows_dropped": rows.dropped,
        "contributors": contributors,
        "missing": missing,
        "partitioned": bool(missing),
        "residual": state.residual,
        "rounds": state.rounds,
        "updates": state.updates,
        "vectors_received": _whole(state.vectors_received),
        "vectors_sent": _whole(node.endpoint.vectors_sent),
        "messages_sent": sum(traffic.messages for traffic in state.sent.values()),
        "bytes_sent": sum(traffic.bytes for traffic in state.sent.values()),
        "cost": {
            "unit": state.cost_unit,
            "update": state.update_cost,
            "exchange": state.exchange_cost,
            "ratio": state.cost_ratio,
            "computation": state.computation_cost,
            "communication": state.communication_cost,
        },
        "links": {link.neighbour: link.vectors_received for link in state.links},
        "history": {
            name: [point[column] if math.isfinite(point[column]) else None for point in history]
            for column, name in enumerate(Point._fields)
        },
    }


def _whole(vectors: float) -> int:
    return math.ceil(round(vectors, 6))


def _partition_note(missing: list[int | str], total: int) -> str:
    names = ", ".join(map(str, missing[:_NAMES_LISTED]))
    more = " and others" if len(missing) > _NAMES_LISTED else ""
    return (
        f"only {total - len(missing)} of {total} nodes are on this side of a partition: "
        f"{names}{more} stayed switched off or out of reach, and their rows are not in the model"
    )
