"""One simulated run of the real node code, to the paper's thresholds or to a cap on rounds."""

import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks.paper.accounting import Outcome, Slowest
from benchmarks.workloads import network, paper_problem, roughly_right
from sccd_edge.data.loading import load_all_rows
from sccd_edge.node.node import Node
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Row, Trace
from sccd_edge.topology.model import AlgorithmSpec, NodeId, SyntheticSpec, Topology

_POOLED_ROWS = 600


@dataclass(frozen=True)
class Setting:
    """Everything about a run but its seed. Equal settings are run once."""

    algorithm: str
    ratio: float  # Always given, or the nodes would spend updates and vectors measuring it.
    c: float | None = None
    stepsize: int | None = None
    workload: str = "l2"
    weight: float | None = None  # In place of the workload's λ.
    nodes: int = 30
    p: float = 0.5

    @property
    def round_cap(self) -> int:
        """Above the paper's Table I, which has 104 rounds at N = 30, 300 at 60 and 590 at 100."""
        return max(200, 6 * self.nodes)

    def key(self, seed: int) -> str:
        given = {**dataclasses.asdict(self), "cap": self.round_cap, "seed": seed}
        parts = [f"{name}={value}" for name, value in given.items() if value is not None]
        return "_".join([self.algorithm, *parts[1:]])


def topology_of(setting: Setting, seed: int) -> Topology:
    problem = paper_problem(seed, setting.workload)[0].problem
    problem = dataclasses.replace(
        problem,
        weight=setting.weight or problem.weight,
        synthetic=SyntheticSpec(setting.workload, seed, rows=_POOLED_ROWS // setting.nodes),
    )
    defaults = AlgorithmSpec()
    algorithm = AlgorithmSpec(
        setting.algorithm,
        c=setting.c or defaults.c,
        stepsize=setting.stepsize or defaults.stepsize,
        seed=seed,
        cost_ratio=setting.ratio,
    )
    topology = network("erdos-renyi", setting.nodes, problem, seed, p=setting.p)
    return dataclasses.replace(topology, algorithm=algorithm)


def run(setting: Setting, seed: int) -> Outcome:
    topology = topology_of(setting, seed)
    rows = load_all_rows(topology)
    most_num, most_work_s = Slowest(), Slowest()

    def stop_when_done(row: Row) -> None:
        if roughly_right(row) or row.round >= setting.round_cap:
            simulation.stop()

    def observe(node: Node) -> None:
        most_num.add(node.progress.rounds, node.progress.num)
        most_work_s.add(node.progress.rounds, simulation.work_s.pop(node.id, 0.0))
        trace.observe(node)

    trace = Trace(topology, rows, stop_when_done)
    simulation = _TimedSimulation(topology, rows, on_round=observe)
    simulation.work_s = defaultdict(float)
    simulation.switch_all_on().run()
    last = trace.rows[-1]
    return Outcome(
        reached=roughly_right(last),
        rounds=last.round,
        updates=last.updates,
        vectors=last.vectors,
        serial_vectors=most_num.total(last.round),
        serial_work_s=most_work_s.total(last.round),
        clock_s=simulation.now,
        num=[row.num for row in trace.rows],
        acc=[row.acc for row in trace.rows],
        cserr=[row.cserr for row in trace.rows],
    )


class _TimedSimulation(Simulation):
    """Adds up the processor time of each node's jobs, which the virtual clock does not see."""

    work_s: defaultdict[NodeId, float]

    def switch_on(self, me: NodeId) -> None:
        super().switch_on(me)
        node = self.nodes[me]
        take_job = node.take_job

        def take_timed_job() -> Callable[[], None] | None:
            if (job := take_job()) is None:
                return None
            timed = partial(self._time, me, job)
            timed.updates = job.updates
            return timed

        node.take_job = take_timed_job  # type: ignore[method-assign]

    def _time(self, me: NodeId, job: Callable[[], None]) -> None:
        began = time.thread_time()
        job()
        self.work_s[me] += time.thread_time() - began
