"""`auto`: the exact solver that should cost the least. docs/performance.md has the measurements.

A sweep costs less than a round of ADMM, and their number does not grow with the graph, so that
is nearly always `newton`. The exception is a handful of devices with a very wide classifier: each
holds enough rows for its own solve to do much of the work, and no Hessian is worth its price.
"""

from sccd_edge.collective.payload import Payload, Size
from sccd_edge.objective.objective import Objective
from sccd_edge.solvers.context import Context, Solution, Start
from sccd_edge.solvers.newton.pricing import price
from sccd_edge.solvers.registry import solve_with
from sccd_edge.wording import counted

_WIDE = 70  # Numbers in the model, for each node squared, on a graph that mixes at once.
_DEAR_HESSIAN = 24  # Sweeps.


class _Ratio(Payload):
    value: Size


async def solve(context: Context, objective: Objective, start: Start) -> Solution:
    name, reason = await _choose(context, objective)
    size, nodes = counted(objective.size, "number"), counted(context.net.size, "node")
    context.log(f"auto chose {name}: for {size} on {nodes}, {reason}")
    return await solve_with(name, context, objective, start)


async def _choose(context: Context, objective: Objective) -> tuple[str, str]:
    net, size, penalty = context.net, objective.size, objective.penalty
    if net.is_masked:
        return "newton", "only sums over the whole network can be masked"
    if objective.is_quadratic:
        return "newton", "the loss is quadratic, so sums over a tree solve it directly"
    least = _WIDE * net.size**2
    if size < least or size * net.graph.gap < least or penalty.l1 or penalty.is_none:
        return "newton", "sweeps of a tree cost less than rounds between neighbours"
    await context.calibrate(objective)
    ratio = (await net.all_reduce(_Ratio(context.cost_ratio()))).value / net.size
    if price(size, size, ratio) < _DEAR_HESSIAN:
        return "newton", f"a Hessian is worth sending at a cost ratio of {ratio:.2g}"
    return "sccd-exact", f"local solves beat a Hessian at a cost ratio of {ratio:.2g}"
