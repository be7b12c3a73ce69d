"""Carrying on from earlier work when the nodes, the links or the rows have changed."""

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.collective.payload import Payload
from sccd_edge.net.messages import Count
from sccd_edge.solvers.context import Context
from sccd_edge.topology.model import NodeId


class _Memory(Payload):
    x: Vector
    gradient: Vector
    warm_nodes: Count
    nodes: Count = 1


async def share_out(context: Context, size: int) -> tuple[Vector, Matrix]:
    """A common x, and a dual for each link in use, from what the nodes remember.

    At the optimum the links hold each node's gradient in balance. The tree alone can do that: the
    link above a subtree carries the sum of its gradients. So a node need only remember its own,
    and no work is lost with the links that happened to carry it.
    """
    net, x, gradient = context.net, context.progress.x, context.progress.gradient
    own = _Memory(np.zeros(size), np.zeros(size), 0)
    if x is not None and gradient is not None:
        own = _Memory(x, gradient, 1)
    subtrees: dict[NodeId, _Memory] = {}
    total = await net.all_reduce(own, subtrees)
    excess = total.gradient / net.size

    duals = {peer: np.zeros(size) for peer in net.backbone.neighbours[net.me]}
    for child, subtree in subtrees.items():
        duals[child] = subtree.nodes * excess - subtree.gradient
    if net.parent is not None:
        duals[net.parent] = own.gradient - excess - sum(duals.values())
    return total.x / max(total.warm_nodes, 1), np.array(list(duals.values())).reshape(-1, size)
