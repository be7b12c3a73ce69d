"""The collectives, as a solver that is one function and one line in the registry sees them."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from networks import network, sensor_rows, simulate

from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Payload, pack, unpack
from sccd_edge.simulation.network import Conditions
from sccd_edge.solvers.context import Solution
from sccd_edge.solvers.registry import SOLVERS, Solver


class Share(Payload):
    names: tuple[str, ...]
    vector: Vector


@pytest.mark.parametrize("kind", ["path", "star", "erdos-renyi"])
def test_a_new_solver_gets_every_nodes_share_once_over_bad_links(monkeypatch, kind):
    totals, roots = [], []

    async def solve(context, objective, start):
        net = context.net
        own = Share((net.me,), np.full(objective.size, 2.0 ** int(net.me)))
        totals.append(await net.all_reduce(own))
        if total := await net.reduce(own):
            roots.append(net.me)
        return Solution("converged", (await net.broadcast(Share, total)).vector)

    monkeypatch.setitem(sys.modules, "sccd_edge.solvers.adder", SimpleNamespace(solve=solve))
    monkeypatch.setitem(SOLVERS, "adder", Solver("adder"))
    topology = network(kind, 9, name="adder")
    conditions = Conditions(loss=0.2, duplication=0.2, delay_s=0.01)
    results = simulate(topology, sensor_rows(topology), conditions)
    assert [sorted(total.names) for total in totals] == [list("012345678")] * 9
    assert len(roots) == 1
    assert [(r["algorithm"], r["coef"]) for r in results] == [("adder", [511.0] * 4)] * 9


def test_vectors_of_other_lengths_do_not_merge():
    with pytest.raises(ValueError, match="shapes"):
        Share((), np.ones(3)).merge(Share((), np.ones(1)))


def test_a_number_too_large_for_32_bits_is_sent_whole():
    vector = np.array([1e60, 0.1])
    assert unpack(pack(Share((), vector), width=4), Share).vector.tolist() == vector.tolist()
