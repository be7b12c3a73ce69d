"""The network's search for Num: which links to use at all, given what they cost."""

import math
from functools import partial

from sccd_edge.collective.payload import Payload, Positive, Size
from sccd_edge.solvers.context import Context
from sccd_edge.solvers.sccd_exact import tuning
from sccd_edge.topology.graph import Graph, Pair, pair

Prices = tuple[tuple[Pair, Positive], ...]


class Plan(Payload):
    """The backbone's mean degree, and measured prices in place of the topology's."""

    degree: Size = tuning.USUAL_DEGREE
    prices: Prices = ()

    def backbone(self, whole: Graph) -> Graph:
        return whole.repriced(self.prices).backbone(self.degree)


class _Timings(Payload):
    cost_ratio: Size
    slow_links: Prices

    def merge(self, other: "_Timings") -> "_Timings":
        slow = (self.slow_links + other.slow_links)[: tuning.MAX_PRICES]
        return _Timings(self.cost_ratio + other.cost_ratio, slow)


def evaluation(backbone: Graph, whole: Graph, cost_ratio: float) -> float:
    """E: a round's cost in updates, over the progress Γ that the backbone's mixing allows."""
    price = sum(max(cost, whole.links[link]) for link, cost in backbone.links.items())
    cost = 1 + cost_ratio * 2 * price / len(backbone.members)
    return cost * math.sqrt(1 + tuning.MIXING_GAP / backbone.gap)


def search(whole: Graph, start: Plan, cost_ratio: float) -> tuple[Plan, float]:
    """Walk the degree up, or else down, for as long as E falls. Returns the plan and its E."""
    best, least = start, evaluation(start.backbone(whole), whole, cost_ratio)
    for factor in (tuning.DEGREE_STEP, 1 / tuning.DEGREE_STEP):
        while True:
            plan = Plan(round(best.degree * factor, 2), best.prices)
            value = evaluation(plan.backbone(whole), whole, cost_ratio)
            if not value < least:
                break
            best, least = plan, value
    return best, least


async def reconsider(context: Context, plan: Plan, least_gain: float) -> Plan:
    """Every node gets the same plan: a new one only if it lowers E by `least_gain`."""
    net, num = context.net, context.settings.num
    slow = context.progress.costs.slow_links() if context.measures_costs else {}
    worst = sorted((-slow[peer], peer) for peer in net.backbone.neighbours[net.me] if peer in slow)
    found = tuple((pair(net.me, peer), slow[peer]) for _, peer in worst)
    total = await net.reduce(_Timings(context.cost_ratio(), found[: tuning.SLOW_LINKS_REPORTED]))

    def choose(total: _Timings) -> Plan:
        ratio = total.cost_ratio / net.size
        prices = _reprice(net.graph, net.backbone, plan.prices, total.slow_links)
        start = Plan(max(num or plan.degree, min(plan.degree, tuning.USUAL_DEGREE)), prices)
        if num is not None:
            return start
        best, value = search(net.graph, start, ratio)
        present = evaluation(net.backbone.repriced(prices), net.graph, ratio)
        return best if value < (1 - least_gain) * present else plan

    chosen = await context.compute(partial(choose, total), is_typical=False) if total else None
    return await net.broadcast(Plan, chosen, lambda plan: plan.degree < 1e6)


def _reprice(whole: Graph, used: Graph, known: Prices, slow: Prices) -> Prices:
    if not slow:
        return known
    prices = {link: tuning.PROVEN * whole.links[link] for link in used.links} | dict(known)
    for link, factor in slow:
        if link in whole.links:
            prices[link] = max(float(f"{factor:.2g}"), whole.links[link])
    return tuple(sorted(prices.items())) if len(prices) <= tuning.MAX_PRICES else known
