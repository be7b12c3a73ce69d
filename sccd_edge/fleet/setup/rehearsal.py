"""The warnings that a run would give about these rows, told before it."""

from collections import Counter

from sccd_edge.checks.inspection import Inspection
from sccd_edge.checks.votes import Votes
from sccd_edge.data.loading import load_all_rows
from sccd_edge.topology.model import Topology
from sccd_edge.warning import ModelWarning


def rehearse_checks(topology: Topology) -> list[ModelWarning]:
    pairs = zip(topology.nodes, load_all_rows(topology), strict=True)
    devices = [Inspection(rows, topology.problem, node.name) for node, rows in pairs]
    total: Votes = Counter()
    for device in devices:
        total.update(device.votes)
    return [warning for device in devices for warning in device.warnings(total)]
