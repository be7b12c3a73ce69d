"""What the field tests share: real agents that pause at a chosen round, and checks of their ends.

A pause makes "mid-run" exact: however loaded the machine, a fault lands before convergence.
"""

import pytest
from processes import ROOT, nodes_of, optimum_of, relative_error, wait_for

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
SIZES = [4, pytest.param(30, marks=pytest.mark.slow)]
NEVER_S = 250  # A timeout that only a failing test reaches.
FIRST_PAUSE = 4

# The links stay alive in a pause, as only the algorithm waits.
_PAUSE = """
import pathlib, sys
from sccd_edge.solvers.context import Context

async def begin_round(self, begin=Context.begin_round, gate=pathlib.Path({gate!r})):
    said = False
    while self.progress.rounds >= (limit := float(gate.read_text())):
        if not said:
            said = True
            print(f"paused at round {{limit:.0f}}", file=sys.stderr, flush=True)
        await self._scheduler.sleep_until(self._scheduler.now + 0.2)
    await begin(self)

Context.begin_round = begin_round
"""


class Trial:
    """One run. `victims` are the nodes that a test harms, and the rest stay connected."""

    def __init__(self, lab, topology, victims=()):
        self.lab = lab
        self.topology = topology
        self.everyone = [node["id"] for node in nodes_of(topology)]
        self.victims = list(victims)
        self.agents = {}
        self._log_starts = {}
        self._gate = lab.folder / "gate"
        self.pause_at(FIRST_PAUSE)

    @classmethod
    def of_size(cls, lab, size, **algorithm):
        """One victim on a ring of four, or five among the 30 nodes of the paper's workload."""
        if size == 4:
            return cls(lab, lab.topology(4, RING, **{"peer_timeout_s": 2} | algorithm), [2])
        topology = lab.copy(ROOT / "topologies/er30.json", **{"peer_timeout_s": 6} | algorithm)
        return cls(lab, topology, [3, 8, 14, 21, 29])

    @property
    def survivors(self):
        return [node for node in self.everyone if node not in self.victims]

    def start(self, nodes, *arguments, prelude=""):
        prelude += _PAUSE.format(gate=str(self._gate))
        for node in nodes:
            self.agents[node] = self.lab.agent(self.topology, node, *arguments, prelude=prelude)

    def pause_at(self, rounds):
        draft = self._gate.with_suffix(".new")
        draft.write_text(str(rounds))
        draft.replace(self._gate)

    def wait_for_pause(self):
        """Of any one node, which holds the rest. After a slow link, their rounds differ."""
        line = f"paused at round {self._gate.read_text()}"
        wait_for(lambda: any(line in agent.stderr for agent in self.agents.values()), "a pause")

    def carry_on(self):
        self.pause_at("inf")

    def signal_victims(self, number):
        for node in self.victims:
            self.agents[node].signal(number)

    def disregard_logs_so_far(self):
        self._log_starts = {node: len(agent.stderr) for node, agent in self.agents.items()}

    def wait_until_victims_are_dropped(self):
        def are_dropped():
            logs = "".join(self.agents[n].stderr[self._log_starts.get(n) :] for n in self.survivors)
            lines = [line for line in logs.splitlines() if "has been silent" in line]
            return all(any(f"node {v} at " in line for line in lines) for v in self.victims)

        wait_for(are_dropped, "the victims to be dropped")

    def assert_answer_of(self, nodes):
        """These nodes converged on the optimum of their own rows, and say who is not in it."""
        missing = [node for node in self.everyone if node not in nodes]
        assert [self.agents[node].wait() for node in nodes] == [0] * len(nodes)
        optimum = optimum_of(self.topology, nodes)
        results = [self.lab.result(node) for node in nodes]
        for node, result in zip(nodes, results, strict=True):
            assert result["status"] == "converged"
            assert (result["contributors"], result["missing"]) == (nodes, missing)
            assert result["partitioned"] == bool(missing)
            assert result["coef"] == results[0]["coef"]
            assert relative_error(result, optimum) < 1e-4
            summary = self.agents[node].stdout
            warning = summary.partition("the model lacks the rows of")[2].partition("\n")[0]
            assert warning.replace(",", "").split()[1:] == list(map(str, missing))
        if missing:
            # Or else the check above could not tell this answer from the full one.
            assert relative_error(results[0], optimum_of(self.topology)) > 1e-2
        error = relative_error(results[0], optimum)
        print(
            f"{len(nodes)} nodes: error {error:.1e} in {max(r['rounds'] for r in results)} rounds"
        )
