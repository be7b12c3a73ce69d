"""What a slow device, flapping links and lost messages cost, each over a clean run, when simulated.

The paper's ℓ2 workload runs on 30 nodes until it stops by itself. For flapping links the rounds are
paced so that a clean run lasts a minute, and each link is down for half of every 8 or 30 seconds.
"""

import random
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.reporting import add_algorithms, print_table, ratios, seed_parser, seeds_of
from benchmarks.workloads import COST_RATIO, paper_problem
from sccd_edge.data.rows import Rows
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.graph import Graph
from sccd_edge.topology.model import Topology

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from living import flap

_UPDATE_S = 0.02


def main() -> None:
    parser = seed_parser(__doc__)
    add_algorithms(parser)
    arguments, table = parser.parse_args(), defaultdict(list)
    for name in arguments.algorithms:
        figures = defaultdict(list)
        for seed in seeds_of(arguments):
            topology, rows = paper_problem(seed)
            settings = replace(topology.algorithm, name=name, cost_ratio=COST_RATIO)
            for what, pair in _measure(replace(topology, algorithm=settings), rows, seed).items():
                figures[what].append(pair)
        for what, pairs in figures.items():
            table[what].append(ratios(*zip(*pairs, strict=True)))
    header = ["Over a clean run's", *(f"`{name}`" for name in arguments.algorithms)]
    print_table(header, [[what, *cells] for what, cells in table.items()])


def _measure(topology: Topology, rows: list[Rows], seed: int) -> dict[str, tuple[float, float]]:
    rng, graph = random.Random(seed), Graph.of(topology)
    clean_s, clean = _time_to_a_model(topology, rows, {})
    slow_s, _ = _time_to_a_model(topology, rows, {rng.choice(graph.members): 100.0})
    lossy = _finish(Simulation(topology, rows, Conditions(loss=0.3)))
    figures = {
        "Time to a model, with one device 100 times slower": (slow_s, clean_s),
        "Messages, with 30% lost": (_messages(lossy), _messages(clean)),
    }
    paced = replace(topology.algorithm, round_interval_s=60 / clean[0]["rounds"])
    in_use = rng.choice(sorted(graph.backbone(None).links))
    tenth = rng.sample(sorted(graph.links), len(graph.links) // 10)
    for what, links in (("one link of the tree", [in_use]), ("a tenth of the links", tenth)):
        for period_s in (8, 30):
            simulation = Simulation(replace(topology, algorithm=paced), rows)
            for link in links:
                flap(simulation, link, period_s / 2, period_s / 2, rng.uniform(0.1, period_s / 2))
            key = f"Cost, with {what} flapping every {period_s} s"
            figures[key] = _cost(_finish(simulation)), _cost(clean)
    return figures


def _time_to_a_model(
    topology: Topology, rows: list[Rows], slow: dict[str, float]
) -> tuple[float, list[dict[str, Any]]]:
    simulation, moments = Simulation(topology, rows, Conditions(_UPDATE_S, slow_nodes=slow)), {}
    simulation.on_result = lambda result: moments.setdefault(str(result["node"]), simulation.now)
    results = _finish(simulation)
    return max(moment for node, moment in moments.items() if node not in slow), results


def _finish(simulation: Simulation) -> list[dict[str, Any]]:
    results = simulation.run_to_the_end()
    assert all(result["status"] == "converged" and not result["missing"] for result in results)
    return results


def _messages(results: list[dict[str, Any]]) -> float:
    return sum(result["messages_sent"] for result in results)


def _cost(results: list[dict[str, Any]]) -> float:
    return sum(result["updates"] + COST_RATIO * result["vectors_received"] for result in results)


if __name__ == "__main__":
    main()
