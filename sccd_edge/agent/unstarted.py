"""What an agent shows of itself while its rows are loading and it has no node yet."""

from sccd_edge.net.costs import Costs, Power
from sccd_edge.net.traffic import MESSAGE_KINDS, Traffic
from sccd_edge.node.snapshot import (
    REJECTION_REASONS,
    LinkSnapshot,
    Snapshot,
)
from sccd_edge.results import RESULT_VERSION, Result
from sccd_edge.solvers.registry import reported_name
from sccd_edge.topology.model import NodeId, Topology


def unstarted_snapshot(topology: Topology, me: NodeId, power: Power | None) -> Snapshot:
    return Snapshot(
        state="waiting",
        solver=reported_name(topology.algorithm.name),
        rounds=0,
        updates=0,
        search_attempts=0,
        num=0.0,
        vectors_received=0,
        sent=dict.fromkeys(MESSAGE_KINDS, Traffic(0, 0)),
        received=dict.fromkeys(MESSAGE_KINDS, Traffic(0, 0)),
        rejected=dict.fromkeys(REJECTION_REASONS, 0),
        cost_unit=Costs(power).unit,
        update_cost=None,
        exchange_cost=None,
        cost_ratio=topology.algorithm.cost_ratio,
        computation_cost=0.0,
        communication_cost=0.0,
        objective=None,
        disagreement=None,
        residual=None,
        round_s=None,
        links=tuple(LinkSnapshot(peer, "spare", None, 0) for peer in topology.neighbours[me]),
    )


def unstarted_result(topology: Topology, me: NodeId, power: Power | None) -> Result:
    counts = ("rows", "rows_dropped", "rounds", "updates", "vectors_received", "vectors_sent")
    return {
        "version": RESULT_VERSION,
        "name": topology.name,
        "node": topology.node(me).id,
        "algorithm": reported_name(topology.algorithm.name),
        "status": "interrupted",
        "notes": ["stopped while its rows were loading"],
        "features": [],
        "coef": None,
        "intercept": None,
        "warnings": [],
        **dict.fromkeys((*counts, "messages_sent", "bytes_sent"), 0),
        "contributors": [],
        "missing": [],
        "partitioned": False,
        "residual": None,
        "cost": {
            "unit": Costs(power).unit,
            **dict.fromkeys(("update", "exchange", "ratio")),
            **dict.fromkeys(("computation", "communication"), 0.0),
        },
        "links": {},
        "history": {"round": [], "residual": [], "num": []},
    }
