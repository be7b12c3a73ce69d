"""Seeded schedules of faults, each of which checks every model that any node calls converged."""

import hashlib
import math
import random
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from unittest import mock

import networkx as nx
from living import first_rows, flap, fleet, wait
from networks import network, relative_error, sensor_rows, solution
from reference import pooled_optimum

from sccd_edge.masking.masks import Masks
from sccd_edge.simulation.faults import Crash, Saboteur, draw_faults
from sccd_edge.simulation.network import Conditions, Simulation
from sccd_edge.topology.model import ProblemSpec

GRAPHS = ["ring", "path", "star", "grid", "complete", "erdos-renyi", "geometric"]
LATEST_ROUNDS = {"sccd-exact": [10, 40], "newton": [2, 8]}  # That faults strike within.
PATIENCE_S = 5_000  # Of virtual time.
LARGE_EVERY = 39  # One seed in so many has 30 to 100 nodes.
ROWS = 60
WAITS = {"start_timeout_s": 25.0, "rejoin_timeout_s": 20.0}  # Short, as idle heartbeats are slow.
LIFE_S = 90  # Of a watching fleet.


@contextmanager
def each_mask_once():
    """A mask is drawn twice in all: by one end of a link to add, and by the other to subtract."""
    drawn, share = set(), Masks.share

    def record(masks, addends):
        with mock.patch.object(hashlib, "shake_256", wraps=hashlib.shake_256) as stream:
            result = share(masks, addends)
        for (sign, _), call in zip(masks._keys, stream.call_args_list, strict=True):
            assert (sign, call.args) not in drawn, "a mask is used twice"
            drawn.add((sign, call.args))
        return result

    with mock.patch.object(Masks, "share", record):
        yield


class Schedule:
    def __init__(self, seed, solver, **settings):
        self.seed, self.solver, self.rng = seed, solver, random.Random(seed)
        rng, self.is_large = self.rng, seed % LARGE_EVERY == LARGE_EVERY - 1
        self.settings = {"seed": seed, "name": solver, **WAITS, **settings}
        penalty = rng.choice(["l2", "l1", "elastic-net"] * 3 + ["l2-norm"])
        self.problem = ProblemSpec(rng.choice(["logistic", "squared"]), penalty, 0.5)
        self.kinds = ["large"] * self.is_large
        if rng.random() < 0.1:
            self.problem = replace(self.problem, folds=2, standardize=False)
            self.kinds.append("folds")
        self.columns = 2 if self.is_large else 34 if rng.random() < 0.04 else rng.randint(2, 3)
        self.conditions = Conditions(
            loss=rng.choice([0, 0.1] if self.is_large else [0, 0, 0.1, 0.3, 0.4]),
            duplication=rng.choice([0, 0.2]),
            delay_s=rng.choice([0, 0.002, 0.05]),
        )
        self.worst, self._optima, self._had = 0.0, {}, {}
        self.is_masked = settings.get("masked", False)

    def play(self):
        """Returns what happened, and the worst error."""
        with each_mask_once():
            (self._live if self.rng.random() < 0.15 else self._fit_once)()
        return self.kinds, self.worst

    def _graph(self):
        rng = self.rng
        size = (
            rng.choice([30] * 40 + [40, 50, 60, 100])
            if self.is_large
            else rng.choice([3, 3, 4, 4, 4, 5, 5, 6, 8])
        )
        kind = rng.choice(["grid", "grid", "ring", "star"] if self.is_large else GRAPHS)
        return network(kind, size, self.problem, self.seed, **self.settings)

    def _check(self, result):
        if result["status"] not in ("converged", "isolated"):
            return
        counts = {int(each["node"]): each["rows"] for each in result["contributions"]}
        assert sorted(counts) == sorted(map(int, result["contributors"]))
        # Under masks the rows are not told, so it must be right for some that the nodes have had.
        had = (
            [(k, n)] if n else [(k, m) for m in self._had.get(k, [ROWS])]
            for k, n in sorted(counts.items())
        )
        error, key = min((self._error(result, key), key) for key in product(*had))
        assert error < 1e-4, f"node {result['node']} is {error:.1e} from the optimum of {key}"
        if "scores" in result and not self.topology.sleepers:
            assert result["scores"]["network"]["shared"]["rows"] == sum(dict(key).values())
        self.worst = max(self.worst, error)

    def _error(self, result, key):
        if key not in self._optima:
            held = [first_rows(self.rows[node], count) for node, count in key]
            self._optima[key] = pooled_optimum(self.problem, held)
        return relative_error(solution(result, self.topology), self._optima[key])

    def _flap_some(self, simulation, links, until):
        for link in self.rng.sample(links, self.rng.choice([0, 0, 1, len(links) // 10])):
            up_s, down_s = self.rng.uniform(8, 30), self.rng.uniform(1, 15)
            flap(simulation, link, up_s, down_s, self.rng.uniform(0, 20), until)
            self.kinds.append("flapping links")

    def _fit_once(self):
        rng, topology = self.rng, self._graph()
        self.topology, self.rows = topology, sensor_rows(topology, self.seed, self.columns, ROWS)
        if rng.random() < 0.15:
            slow = {rng.choice(list(topology.positions)): 100.0}
            self.conditions = replace(self.conditions, update_s=0.01, slow_nodes=slow)
            self.kinds.append("slow nodes")
        counts = rng.randint(0, 2), int(rng.random() < 0.15), rng.choice([0, 0, 1, 1, 2])
        faults = draw_faults(topology, rng, *counts, rng.choice(LATEST_ROUNDS[self.solver]))
        simulation = Simulation(topology, self.rows, self.conditions)
        saboteur = Saboteur(simulation, faults)
        simulation.observers.append(saboteur.observe)
        simulation.on_result = self._check
        for node in topology.positions:
            late_s = rng.choice([0, 0, 0, 0, 20 * (not self.is_large)]) * rng.random()
            simulation.at(late_s, partial(simulation.switch_on, node))
        results = simulation.run(until=PATIENCE_S)

        story = f"{self.conditions}, {saboteur.struck}"
        assert not simulation.nodes, f"a hang; {story}"
        crashes = [fault for fault in saboteur.struck if isinstance(fault, Crash)]
        dead = {int(crash.node) for crash in crashes if crash.lasts_s == math.inf}
        graph = nx.Graph([edge[:2] for edge in topology.edges])
        graph.remove_nodes_from(dead)
        assert [result["node"] for result in results] == sorted(graph), story
        # Outages that follow one another may outlast the wait that the settings allow.
        outages_s = sum(fault.lasts_s for fault in saboteur.struck if fault.lasts_s < math.inf)
        may_give_up = outages_s > topology.algorithm.peer_timeout_s + WAITS["rejoin_timeout_s"]
        for result in results:
            side, named = nx.node_connected_component(graph, result["node"]), result["contributors"]
            # A node that dies after the last sum has already given its part.
            if result["status"] == "neighbour_lost" == self._ending(len(side)):
                continue
            is_whole = len(named) == len(topology.nodes)
            # One that crashes while it passes the final model on leaves those beyond it behind.
            is_left = crashes and any(not r["missing"] for r in results)
            is_short = set(named) < side and (is_left or may_give_up)
            assert set(named) == side or (dead and is_whole) or is_short, story
            assert result["status"] == self._ending(len(named)), story
            assert result["partitioned"] == (len(named) < len(topology.nodes)), story
        self.kinds += ["deaths"] * len(dead) + ["restarts"] * (len(crashes) - len(dead))
        self.kinds += ["partitions"] * (len(saboteur.struck) - len(crashes))

    def _ending(self, contributors):
        if self.is_masked and contributors < 3:
            return "neighbour_lost"
        return "converged" if contributors > 1 else "isolated"

    def _live(self):
        """A watching fleet, through a time in which anything may happen."""
        rng, links = self.rng, [edge[:2] for edge in self._graph().edges]
        hosts = sorted({node for link in links for node in link})
        sleepers = [len(hosts) + k for k in range(rng.choice([0, 0, 1, 2]) * (not self.is_masked))]
        visits = [(k, host) for k in sleepers for host in rng.sample(hosts, rng.randint(1, 2))]
        file_of = partial(fleet, problem=self.problem, sleepers=sleepers, **self.settings)
        self.topology = final = file_of(links + visits)
        joiner = len(final.nodes)
        everyone = network("path", joiner + 1, self.problem)
        self.rows = sensor_rows(everyone, self.seed, min(self.columns, 4), ROWS)
        simulation = Simulation(final, self.rows[:joiner], self.conditions, watch=True)
        simulation.on_result = self._check

        def sometime(kind, action, *arguments):
            self.kinds += [kind] * bool(kind)
            simulation.at(moment := rng.uniform(0, LIFE_S), partial(action, *arguments))
            return moment

        for node in rng.sample(hosts + sleepers, rng.randint(0, 2)):
            self._had[node] = [ROWS // 2, ROWS]
            simulation.replace_rows(str(node), first_rows(self.rows[node], ROWS // 2))
            sometime("appends", simulation.replace_rows, str(node), self.rows[node])
        for node in map(str, rng.sample(hosts, rng.randint(0, 2))):
            moment = sometime("restarts", simulation.switch_off, node)
            simulation.at(moment + rng.uniform(0, 30), partial(simulation.switch_on, node))
        for node in sleepers * 3:
            sometime("visits", simulation.switch_on, str(node))
        self._flap_some(simulation, links, until=LIFE_S)

        graph, change = nx.Graph(links), rng.choice(["", "joins", "removals"])
        spare = sorted(set(hosts) - set(nx.articulation_points(graph)) - {h for _, h in visits})
        if change == "joins":
            final = file_of(links + visits + [(joiner, host) for host in rng.sample(hosts, 2)])
            simulation.files[str(joiner)], simulation.rows[str(joiner)] = final, self.rows[joiner]
            sometime(change, simulation.switch_on, str(joiner))
        elif change == "removals" and spare and len(hosts) > 3:
            gone = rng.choice(spare)
            final = file_of([link for link in links if gone not in link] + visits)
            self.kinds.append(change)
        for node in final.positions.keys() & self.topology.positions.keys():
            simulation.at(
                random.Random(f"{self.seed}/{node}").uniform(0, LIFE_S),
                partial(simulation.replace_topology, node, final),
            )
        wait(simulation.switch_all_on(), 2 * LIFE_S)
        self._settle(simulation, final)

    def _settle(self, simulation, final):
        """With the faults over, every node must come to hold the model of all the rows."""
        hosts = [node for node in final.positions if node not in final.sleepers]
        for _ in range(15):
            for sleeper in sorted(final.sleepers):
                simulation.visit(sleeper)
                wait(simulation, 60)
            nodes = [simulation.nodes[host] for host in hosts]
            found = [node.result() for node in nodes if node.outcome]
            ends = {(each["status"], tuple(each["contributors"])) for each in found}
            is_whole = all(
                e["rows"] in (ROWS, None) for f in found for e in f.get("contributions", ())
            )
            if len(found) == len(hosts) and ends == {("converged", tuple(final.ids))} and is_whole:
                return
            wait(simulation, 60)
        raise AssertionError(
            f"a hang; {len(found)} of {len(hosts)} finished, as {ends}; {self.kinds}"
        )
