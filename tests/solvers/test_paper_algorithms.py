"""`dadmm`, `sccd` and `dsccd` against the paper's equations, written out in plain NumPy."""

import numpy as np
import pytest
from networks import assert_pooled_answer, network, simulate, solution
from processes import model_of

from sccd_edge.data.loading import load_all_rows
from sccd_edge.simulation.network import Conditions
from sccd_edge.topology.model import ProblemSpec, SyntheticSpec
from sccd_edge.topology.reader import load_topology

EDGES = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 3), (1, 4), (2, 3), (3, 4)]
PROBLEM = ProblemSpec(weight=0.5, synthetic=SyntheticSpec(seed=3, rows=30, columns=6))


def argmin(rows, weight, linear, spring, centre):
    """Of logistic loss + ½·weight·‖w‖² + linear'x + ½·spring·‖x − centre‖², by damped Newton."""
    a, y = rows.design, rows.labels
    ridge = np.r_[np.full(a.shape[1] - 1, weight), 0.0]

    def gradient(x):
        return a.T @ (1 / (1 + np.exp(-a @ x)) - y) + ridge * x + linear + spring * (x - centre)

    x = centre
    for _ in range(100):
        chance = 1 / (1 + np.exp(-a @ x))
        hessian = a.T * (chance * (1 - chance)) @ a + np.diag(ridge + spring)
        step = np.linalg.solve(hessian, gradient(x))
        x = x - step / max(1.0, np.abs(a @ step).max())
    assert np.abs(gradient(x)).max() < 1e-9
    return x


def transcription(topology, rounds, proximal):
    """D-ADMM, or with `proximal` the unsampled SCCD-ADMM."""
    rows, c, weight = load_all_rows(topology), topology.algorithm.c, topology.problem.weight
    x = np.zeros((len(rows), rows[0].design.shape[1]))
    p = np.zeros_like(x)
    for k in range(1, rounds + 1):
        old = x.copy()
        for i, peers in enumerate(topology.neighbours.values()):
            links = list(map(int, peers))
            g = c * sum(old[i] - old[j] for j in links)
            p[i] += g
            if proximal:
                eta = topology.algorithm.D / np.sqrt(2 * k)
                x[i] = argmin(rows[i], weight, p[i] + g, 2 / eta, old[i])
            else:
                middle = np.mean([(old[i] + old[j]) / 2 for j in links], axis=0)
                x[i] = argmin(rows[i], weight, p[i], 2 * c * len(links), middle)
    return x


def test_dadmm_over_sockets_equals_the_papers_equations(lab):
    path = lab.topology(5, EDGES, name="dadmm", max_rounds=25)
    assert lab.up(path).wait() == 3
    results = lab.results(path)
    assert [(r["status"], r["rounds"]) for r in results] == [("max_rounds", 25)] * 5
    expected = transcription(load_topology(path), 25, proximal=False)
    np.testing.assert_allclose([model_of(r) for r in results], expected, atol=1e-8)


def test_seeded_sccd_over_sockets_equals_the_simulator(lab):
    path = lab.topology(5, EDGES, name="sccd", max_rounds=35, cost_ratio=0.1, seed=4, stepsize=1)
    assert lab.up(path).wait() == 3
    topology = load_topology(path)
    for real, virtual in zip(
        lab.results(path), simulate(topology, load_all_rows(topology)), strict=True
    ):
        for key in ("coef", "intercept", "rounds", "updates"):
            assert real[key] == virtual[key]


@pytest.mark.parametrize(("name", "ratio"), [("dsccd", None), ("dsccd", 2.0), ("sccd", 0.0)])
def test_dsccd_and_sccd_at_ratio_zero_use_every_link_without_sampling(name, ratio):
    topology = network("grid", 6, PROBLEM, name=name, cost_ratio=ratio, max_rounds=15)
    results = simulate(topology, load_all_rows(topology))
    expected = transcription(topology, 15, proximal=True)
    np.testing.assert_allclose([solution(r, topology) for r in results], expected, atol=1e-8)
    assert [r["updates"] for r in results] == [15] * 6
    assert [r["vectors_received"] for r in results] == [
        15 * len(n) for n in topology.neighbours.values()
    ]


def test_a_vector_is_sent_only_when_triggered():
    topology = network("complete", 6, PROBLEM, name="sccd", cost_ratio=1.0, num=1, max_rounds=30)
    results = simulate(topology, load_all_rows(topology))
    assert [r["vectors_received"] for r in results] == [29] * 6
    assert sum(r["vectors_sent"] for r in results) == 29 * 6


@pytest.mark.parametrize("name", ["dadmm", "sccd"])
def test_a_faulty_network_changes_no_number(name):
    topology = network("erdos-renyi", 7, PROBLEM, name=name, cost_ratio=0.2, max_rounds=25)
    rows = load_all_rows(topology)
    faulty = simulate(topology, rows, Conditions(loss=0.3, duplication=0.2, delay_s=0.05))
    assert [r["coef"] for r in faulty] == [r["coef"] for r in simulate(topology, rows)]


@pytest.mark.parametrize("name", ["dadmm", "dsccd"])
def test_without_sampling_a_run_stops_by_itself_at_the_pooled_answer(name):
    topology = network("ring", 5, PROBLEM, name=name, c=3.0, D=1.0)
    rows = load_all_rows(topology)
    assert_pooled_answer(simulate(topology, rows), topology, rows)


def test_sccd_ends_as_agreed_and_says_that_it_is_approximate():
    topology = network("complete", 5, PROBLEM, name="sccd")
    results = simulate(topology, load_all_rows(topology))
    assert {result["status"] for result in results} == {"agreed"}
    assert "approximate" in results[0]["notes"][0]


def test_divergence_is_reported_and_no_model_is_written():
    problem = ProblemSpec("squared", "none", synthetic=SyntheticSpec(rows=2, columns=20))
    topology = network("complete", 6, problem, name="sccd", c=1e4, D=10.0, cost_ratio=1.0)
    results = simulate(topology, load_all_rows(topology))
    assert [(r["status"], r["coef"]) for r in results] == [("diverged", None)] * 6
