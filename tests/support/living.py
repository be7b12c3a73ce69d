"""Simulated fleets that sleep, flap and change their topology."""

from dataclasses import replace
from functools import partial

from networks import relative_error, solution
from reference import pooled_optimum

from sccd_edge.topology.graph import pair
from sccd_edge.topology.model import AlgorithmSpec, Edge, NodeSpec, Topology


def fleet(links, problem, sleepers=(), **algorithm):
    """From pairs of whole-number ids."""
    ids = sorted({node for link in links for node in link})
    nodes = tuple(NodeSpec(k, "127.0.0.1", 1024 + k, sleepy=k in sleepers) for k in ids)
    edges = sorted({Edge(*sorted(map(ids.index, link))) for link in links})
    return Topology("test", nodes, tuple(edges), problem, AlgorithmSpec(**algorithm))


def hosts_and_sleepers(problem, sleepers=6, **algorithm):
    """Three hosts in a ring, and sleepers that each have two of them as neighbours."""
    asleep = range(3, 3 + sleepers)
    links = [(0, 1), (1, 2), (0, 2), *((k, (k + step) % 3) for k in asleep for step in (0, 1))]
    return fleet(links, problem, asleep, **{"name": "auto", **algorithm})


def wait(simulation, seconds=100):
    simulation.at(simulation.now + seconds, simulation.stop)
    simulation.run()


def first_rows(rows, count):
    return replace(rows, design=rows.design[:count], labels=rows.labels[:count])


def error_of(result, topology, rows):
    """Against the optimum of the very rows that it says it holds. `rows` are by id."""
    held = [first_rows(rows[int(each["node"])], each["rows"]) for each in result["contributions"]]
    assert [each["node"] for each in result["contributions"]] == result["contributors"]
    problem = replace(topology.problem, weight=result["lambda"])
    return relative_error(solution(result, topology), pooled_optimum(problem, held))


def flap(simulation, link, up_s, down_s, first_at=0.0, until=1e9):
    """The link goes down at `first_at`, and then up and down while any node is on."""
    link = pair(*map(str, link))

    def turn(goes_down):
        goes_down &= simulation.now < until
        (simulation.cut.add if goes_down else simulation.cut.discard)(link)
        if simulation.now < until and (simulation.nodes or not simulation.results):
            lasts_s = down_s if goes_down else up_s
            simulation.at(simulation.now + lasts_s, partial(turn, not goes_down))
        else:
            simulation.cut.discard(link)

    simulation.at(first_at, partial(turn, True))
