"""The network's search for Num: which links to use at all, given what they cost."""

import math
import re
from dataclasses import dataclass

from sccd_edge.collective.epoch import Reading, Survey, Tally
from sccd_edge.solvers.context import Context
from sccd_edge.tasks.describe import USUAL_DEGREE
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import Edge

_DEGREE_STEP = 1.15  # A factor.
_MIXING_GAP = 0.2  # Above this spectral gap the data limits progress more than the graph does.
_PROVEN = 0.25  # A link known to be quick ranks as if this cheap, so it outlasts the untried.
_SLOW_LINKS_REPORTED = 2  # By one node at a time.
_MAX_PRICES = 3_000
_PRICE = re.compile(r"(\d{1,6})-(\d{1,6}):([\d.]{1,8}(?:e[+-]\d\d)?);")


@dataclass(frozen=True)
class Plan:
    """The backbone's mean degree, and measured prices in place of the topology's."""

    degree: float = USUAL_DEGREE
    prices: tuple[Edge, ...] = ()

    def backbone(self, whole: Graph) -> Graph:
        return whole.repriced(self.prices).backbone(self.degree)


def evaluation(backbone: Graph, whole: Graph, cost_ratio: float) -> float:
    """E: a round's cost in updates, over the progress Γ that the backbone's mixing allows."""
    price = sum(max(cost, whole.neighbours[low][high]) for low, high, cost in backbone.edges)
    cost = 1 + cost_ratio * 2 * price / len(backbone.members)
    return cost * math.sqrt(1 + _MIXING_GAP / backbone.gap)


def search(whole: Graph, start: Plan, cost_ratio: float) -> tuple[Plan, float]:
    """Walk the degree up, or else down, for as long as E falls. Returns the plan and its E."""
    best, least = start, evaluation(start.backbone(whole), whole, cost_ratio)
    for factor in (_DEGREE_STEP, 1 / _DEGREE_STEP):
        while True:
            plan = Plan(round(best.degree * factor, 2), best.prices)
            value = evaluation(plan.backbone(whole), whole, cost_ratio)
            if not value < least:
                break
            best, least = plan, value
    return best, least


async def reconsider(context: Context, survey: Survey, plan: Plan, least_gain: float) -> Plan:
    """Every node gets the same plan: a new one only if it lowers E by `least_gain`."""
    me, whole = context.me, context.graph
    slow = context.slow_links()
    worst = sorted(slow.keys() & survey.graph.neighbours[me].keys(), key=lambda peer: -slow[peer])
    found = [Edge(min(me, peer), max(me, peer), slow[peer]) for peer in worst]
    own: Tally = {"ratio": context.cost_ratio(), "slow": _write(found[:_SLOW_LINKS_REPORTED])}
    total = await survey.gather(own)
    verdict: Tally | None = None
    if total is not None:
        ratio = total.number("ratio") / len(whole.members)
        prices = _reprice(whole, survey.graph, plan.prices, _read(total, "slow", whole))
        now = survey.graph.repriced(prices)
        start = Plan(
            max(context.settings.num or plan.degree, min(plan.degree, USUAL_DEGREE)), prices
        )
        if context.settings.num is None:
            best, value = await context.compute(lambda: search(whole, start, ratio))
            present = await context.compute(lambda: evaluation(now, whole, ratio))
            start = best if value < (1 - least_gain) * present else plan
        verdict = {"degree": start.degree, "prices": _write(list(start.prices))}
    reading = await survey.announce(verdict)
    return Plan(reading.number("degree"), _read(reading, "prices", whole))


def _reprice(
    whole: Graph, used: Graph, known: tuple[Edge, ...], slow: tuple[Edge, ...]
) -> tuple[Edge, ...]:
    if not slow:
        return known
    prices = {(low, high): _PROVEN * whole.neighbours[low][high] for low, high, _ in used.edges}
    prices.update({edge[:2]: edge.cost for edge in known})
    prices.update({(a, b): max(cost, whole.neighbours[a][b]) for a, b, cost in slow})
    edges = tuple(Edge(*pair, cost) for pair, cost in sorted(prices.items()))
    return edges if len(edges) <= _MAX_PRICES else known


def _write(prices: list[Edge]) -> str:
    return "".join(f"{low}-{high}:{cost:.2g};" for low, high, cost in prices)


def _read(reading: Reading, key: str, whole: Graph) -> tuple[Edge, ...]:
    try:
        entries = _PRICE.findall(reading.text(key))
        edges = tuple(Edge(int(low), int(high), float(cost)) for low, high, cost in entries)
    except ValueError:
        raise reading.fault(key) from None
    if not all(a < b and b in whole.neighbours.get(a, ()) and cost > 0 for a, b, cost in edges):
        raise reading.fault(key)
    return edges
