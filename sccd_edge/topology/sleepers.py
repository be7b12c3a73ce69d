"""What a topology with sleepy devices must offer them."""

from sccd_edge.solvers.registry import SOLVERS
from sccd_edge.topology.connectivity import components
from sccd_edge.topology.model import Topology
from sccd_edge.topology.values import Place, some_of


def check_sleepers(topology: Topology, place: Place) -> None:
    nodes, sleepers = topology.nodes, topology.sleepers
    if not sleepers:
        return
    for index, node in enumerate(nodes):
        if node.sleepy and sleepers.issuperset(topology.neighbours[node.name]):
            raise (place / "nodes" / index / "sleepy").error(
                f"node {node.name} is sleepy, and has no neighbour that stays on to hold its "
                "summary. Add an edge to a node that is not sleepy."
            )
    links = (edge for edge in topology.edges if not any(nodes[end].sleepy for end in edge[:2]))
    parts = [part for part in components(len(nodes), links) if not nodes[part[0]].sleepy]
    if len(parts) > 1:
        one, other = ([nodes[index].name for index in part] for part in parts[:2])
        raise (place / "edges").error(
            f"only a sleepy node joins {some_of(one, 8)} to {some_of(other, 8)}, and sleepy nodes "
            f"relay for nobody. Add an edge, such as {one[0]} to {other[0]}, or keep a node awake."
        )
    if topology.problem.expand:
        raise (place / "problem" / "expand").error(
            "curves are planned from every device's rows, which sleepy devices are not there to "
            'show. Remove it, or remove "sleepy".'
        )
    if not SOLVERS[topology.algorithm.name].rejoins:
        raise (place / "algorithm" / "name").error(
            f'{topology.algorithm.name} needs every device throughout. With sleepy ones use "auto".'
        )
