"""A node's state as its metrics and its result file give it."""

import math
from typing import TYPE_CHECKING, Any

from sccd_edge.node.contributors import contributor_keys, contributors, notes_on, sleepers_of
from sccd_edge.node.snapshot import REJECTION_REASONS, LinkSnapshot, SleeperSnapshot, Snapshot
from sccd_edge.results import RESULT_VERSION
from sccd_edge.solvers.progress import Point
from sccd_edge.topology.model import NodeId

if TYPE_CHECKING:
    from sccd_edge.node.node import Node


def snapshot(node: "Node", now: float) -> Snapshot:
    progress, costs = node.progress, node.costs
    given_ratio = node.topology.algorithm.cost_ratio
    has_begun = progress.x is not None or progress.fold_rounds
    state = "finished" if node.outcome else "running" if has_begun else "waiting"
    model_age_s = max(now - node.model_at, 0.0)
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
        contributors=len(contributors(node.outcome, node.topology)[0]) if node.outcome else None,
        fits=node.fits,
        rows=len(node.problem.rows.labels),
        scores=node.model_keys.get("scores", {}),
        weight=node.model_keys.get("lambda"),
        warnings=tuple(node.model_keys.get("warnings", ())),
        up_s=max(now - progress.started_at, 0.0),
        model_age_s=None if node.model is None else model_age_s,
        has_lagged=node.pacer.has_lagged,
        sleepers=tuple(
            SleeperSnapshot(name, sleeper.age_s + model_age_s, sleeper.is_current, sleeper.rows)
            for name, sleeper in sorted(sleepers_of(node.model).items())
        ),
    )


def _link(node: "Node", peer: NodeId) -> LinkSnapshot:
    neighbour = node.neighbours.contacted.get(peer)
    if neighbour is None:
        return LinkSnapshot(peer, "spare", None, 0)
    round_trip_s = node.costs.exchanges[peer].typical_s
    vectors, flaps = round(neighbour.vectors_received), neighbour.health.flaps
    is_avoided = peer in node.neighbours.membership.poor
    return LinkSnapshot(peer, neighbour.state, round_trip_s, vectors, flaps, is_avoided)


def result(node: "Node", now: float) -> dict[str, Any]:
    outcome, state, topology = node.last_outcome, snapshot(node, now), node.topology
    if outcome is None:
        raise RuntimeError("the node has not finished")
    rows = node.problem.rows
    history = node.progress.history
    return {
        "version": RESULT_VERSION,
        "name": topology.name,
        "node": topology.node(node.id).id,
        "algorithm": outcome.solver,
        "status": outcome.status,
        "notes": notes_on(outcome, topology),
        **node.model_keys,
        "rows": len(rows.labels),
        "rows_dropped": rows.dropped,
        **contributor_keys(outcome, topology),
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
