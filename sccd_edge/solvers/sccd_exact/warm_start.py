"""Carrying on from earlier work when the nodes, the links or the rows have changed."""

import numpy as np

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.collective.epoch import Survey
from sccd_edge.solvers.context import Context


async def share_out(context: Context, survey: Survey, size: int) -> tuple[Vector, Matrix]:
    """A common x, and a dual for each link in `survey`'s graph, from what the nodes remember.

    At the optimum the links hold each node's gradient in balance. The tree alone can do that: the
    link above a subtree carries the sum of its gradients. So a node need only remember its own,
    and no work is lost with the links that happened to carry it.
    """
    x, pull = context.progress.x, context.progress.pull
    warm = 1
    if x is None or pull is None:
        x, pull, warm = np.zeros(size), np.zeros(size), 0
    total = await survey.total({"x": x, "pull": pull, "warm": warm, "nodes": 1})
    mean_x = total.vector("x", size) / total.number("warm", least=1)
    excess = total.vector("pull", size) / total.number("nodes", least=1)

    pulls = {peer: np.zeros(size) for peer in survey.graph.neighbours[context.me]}
    for child, report in survey.reports.items():
        pulls[child] = report.number("nodes") * excess - report.vector("pull", size)
    if survey.parent is not None:
        pulls[survey.parent] = pull - excess - sum(pulls.values())
    return mean_x, np.array(list(pulls.values())).reshape(len(pulls), size)
