"""Crashes and partitions, drawn from a seed and played against a simulation."""

import math
import random
from dataclasses import dataclass
from functools import partial

from sccd_edge.node.node import Node
from sccd_edge.simulation.network import Simulation
from sccd_edge.topology.graph import pair
from sccd_edge.topology.model import NodeId, Topology

_LATEST_ROUND = 15  # Nearly every run lasts this long.
_LONGEST_OUTAGE = 0.8  # Of the time for which the others wait.


@dataclass(frozen=True)
class Crash:
    round: int
    node: NodeId
    lasts_s: float  # Infinite for a device that never returns.
    keeps_state: bool = False


@dataclass(frozen=True)
class Partition:
    round: int
    side: frozenset[NodeId]
    lasts_s: float


Fault = Crash | Partition


def draw_faults(
    topology: Topology,
    rng: random.Random,
    crashes: int = 0,
    deaths: int = 0,
    partitions: int = 0,
    latest_round: int = _LATEST_ROUND,
) -> list[Fault]:
    """Crashed nodes restart, half of them from a checkpoint, and partitions heal."""
    nodes = list(topology.positions)
    longest_s = _LONGEST_OUTAGE * topology.algorithm.rejoin_wait_s
    faults: list[Fault] = []
    for place, node in enumerate(rng.sample(nodes, crashes + deaths)):
        lasts_s = rng.uniform(0, longest_s) if place < crashes else math.inf
        faults.append(Crash(rng.randint(1, latest_round), node, lasts_s, rng.random() < 0.5))
    for _ in range(partitions):
        side = frozenset(rng.sample(nodes, rng.randint(1, max(len(nodes) // 2, 1))))
        faults.append(Partition(rng.randint(1, latest_round), side, rng.uniform(0, longest_s)))
    return faults


class Saboteur:
    """Strikes each fault when any node first reaches its round. Pass `observe` each round."""

    def __init__(self, simulation: Simulation, faults: list[Fault]) -> None:
        self._simulation = simulation
        self._coming = sorted(faults, key=lambda fault: -fault.round)
        self._checkpoints: dict[NodeId, bytes | None] = {}
        self._partitions: list[Partition] = []
        self.struck: list[Fault] = []

    def observe(self, node: Node) -> None:
        # Checkpoints are rare, so a restarted node is some rounds behind.
        if self._coming and node.progress.rounds.bit_count() == 1:
            self._checkpoints[node.id] = node.checkpoint()
        while self._coming and self._coming[-1].round <= node.progress.all_rounds:
            self._simulation.at(self._simulation.now, partial(self._strike, self._coming.pop()))

    def _strike(self, fault: Fault) -> None:
        simulation = self._simulation
        self.struck.append(fault)
        if isinstance(fault, Crash):
            simulation.switch_off(fault.node)
            saved = self._checkpoints.get(fault.node) if fault.keeps_state else None
            mend = partial(simulation.switch_on, fault.node, saved)
        else:
            self._partition(fault, begins=True)
            mend = partial(self._partition, fault, begins=False)
        if fault.lasts_s < math.inf:
            simulation.at(simulation.now + fault.lasts_s, mend)

    def _partition(self, fault: Partition, begins: bool) -> None:
        (self._partitions.append if begins else self._partitions.remove)(fault)
        self._simulation.cut = {
            pair(inside, peer)
            for partition in self._partitions
            for inside in partition.side
            for peer in self._simulation.topology.neighbours[inside]
            if peer not in partition.side
        }
