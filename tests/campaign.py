"""Seeded fault schedules. `python tests/campaign.py FIRST LAST` runs many; a seed replays one."""

import math
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).with_name("support")))  # For runs outside pytest.

import networkx as nx
from networks import network, relative_error, sensor_rows, solution
from reference import pooled_optimum

from sccd_edge.simulation.faults import Crash, Saboteur, draw_faults
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.model import ProblemSpec

GRAPHS = ["ring", "path", "star", "grid", "complete", "erdos-renyi", "geometric"]
SOLVERS = {"sccd-exact": [10, 40], "newton": [2, 8]}  # With the rounds that faults strike within.
PATIENCE_S = 5_000  # Of virtual time.


def play(seed, solver):
    """Run one schedule and check every result. Returns what happened, and the worst error."""
    rng = random.Random(seed)
    penalty = rng.choice(["l2", "l1", "l2-norm", "elastic-net"])
    problem = ProblemSpec(rng.choice(["logistic", "squared"]), penalty, 0.5)
    topology = network(rng.choice(GRAPHS), rng.randint(3, 8), problem, seed, seed=seed, name=solver)
    rows = sensor_rows(topology, seed, columns=rng.choice([2, 4, 4, 4, 34]), rows=60)
    conditions = Conditions(
        loss=rng.choice([0, 0.1, 0.3, 0.5]),
        duplication=rng.choice([0, 0.2]),
        delay_s=rng.choice([0, 0.002, 0.05]),
    )
    counts = rng.randint(0, 2), int(rng.random() < 0.25), rng.randint(0, 2)
    faults = draw_faults(topology, rng, *counts, latest_round=rng.choice(SOLVERS[solver]))
    simulation = Simulation(topology, rows, conditions)
    saboteur = Saboteur(simulation, faults)
    simulation.observers.append(saboteur.observe)
    for node in topology.positions:
        simulation.at(rng.choice([0, 0, 20]) * rng.random(), partial(simulation.switch_on, node))
    results = simulation.run(until=PATIENCE_S)

    story = f"seed {seed}, {solver}: {conditions}, {saboteur.struck}"
    assert not simulation.nodes, f"a hang; {story}"
    dead = {int(f.node) for f in saboteur.struck if isinstance(f, Crash) and f.lasts_s == math.inf}
    graph = nx.Graph([edge[:2] for edge in topology.edges])
    graph.remove_nodes_from(dead)
    assert [result["node"] for result in results] == sorted(graph), story
    worst, optima = 0.0, {}
    for result in results:
        side, named = nx.node_connected_component(graph, result["node"]), result["contributors"]
        # A node that dies after the last sum has already given its part.
        assert set(named) == side or (dead and len(named) == len(topology.nodes)), story
        assert result["status"] == ("converged" if len(named) > 1 else "isolated"), story
        assert result["partitioned"] == (len(named) < len(topology.nodes)), story
        if (key := tuple(named)) not in optima:
            optima[key] = pooled_optimum(problem, [rows[index] for index in named])
        worst = max(worst, relative_error(solution(result, topology), optima[key]))
    assert worst < 1e-4, story
    kinds = [
        "partitions"
        if not isinstance(f, Crash)
        else "deaths"
        if int(f.node) in dead
        else "restarts"
        for f in saboteur.struck
    ]
    return kinds, worst


def attempt(solver, seed):
    try:
        return play(seed, solver)
    except Exception as error:
        print(f"seed {seed}, {solver} FAILED: {type(error).__name__}: {error}", flush=True)
        return ["failures"], 0.0


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]), int(sys.argv[-1]) + 1)
    failures = 0
    for solver in SOLVERS:
        with ProcessPoolExecutor() as pool:
            outcomes = list(pool.map(partial(attempt, solver), seeds))
        counts = Counter(kind for kinds, _ in outcomes for kind in kinds)
        worst = max(error for _, error in outcomes)
        print(f"{solver}, {len(seeds)} schedules: {dict(counts)}; worst error {worst:.1e}")
        failures += counts["failures"]
    sys.exit(failures > 0)
