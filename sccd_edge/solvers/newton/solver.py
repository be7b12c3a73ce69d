"""A node's part in `newton`. A round is one sweep: sums go up the tree, and x comes down."""

from functools import partial
from typing import ClassVar

from numpy.linalg import LinAlgError

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, Privacy
from sccd_edge.net.messages import Count
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.newton.pricing import opens_with_hessian
from sccd_edge.solvers.newton.steps import Stepper
from sccd_edge.solvers.newton.sums import Request, evaluate
from sccd_edge.solvers.stopping import out_of_rounds


class _Latest(Payload):
    """The x of whichever node has done the most rounds."""

    privacy: ClassVar = Privacy.TOTAL
    rounds: Count
    x: Vector | None

    def merge(self, other: "_Latest") -> "_Latest":
        return max(self, other, key=lambda latest: (latest.x is not None, latest.rounds))


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    net, progress = context.net, context.progress
    x = None
    is_direct = objective.is_quadratic and opens_with_hessian(objective, start.cost_ratio)
    if start.is_warm and not is_direct:
        latest = await net.reduce(_Latest(progress.rounds, progress.x))
        x = (await net.broadcast(_Latest, latest)).x
    # Every node works out the first request, so it need not be sent. Only the root goes on.
    stepper = Stepper(
        objective, net.size, context.settings.tolerance, start.cost_ratio, x, start.rows
    )
    request = stepper.request
    for _ in range(start.rounds):
        await context.begin_round()
        work = partial(evaluate, objective, request, context.cost_ratio())
        own = await context.compute(work, request.passes, is_typical=request.passes == 1)
        total = await net.reduce(own, request.width)
        value = own.value + objective.penalty.value(request.x)
        if total is not None:
            step = partial(stepper.advance, total)
            try:
                request = await context.compute(step, updates=1, is_typical=False)
            except (ArithmeticError, LinAlgError):
                raise context.overflow() from None
        request = await net.broadcast(Request, request, lambda r: r.suits(objective), request.width)
        context.end_round(request.x)
        progress.gradient, progress.num, progress.disagreement = (
            own.gradient,
            len(net.backbone.neighbours[net.me]),
            0.0,
        )
        progress.record(request.residual, value)
        if request.is_last:
            return Solution("converged", request.x)
    return out_of_rounds(context, request.residual)
