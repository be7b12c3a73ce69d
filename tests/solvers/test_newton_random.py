"""`newton` on awkward problems drawn from a seed: it may be slow, but never wrongly `converged`."""

import random

import numpy as np
import pytest
from networks import network, relative_error
from reference_models import dealt

from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.optimum import minimise, pooled_objective
from sccd_edge.topology.model import CLASSIFIERS, ProblemSpec

# Collinear steps, 32-bit gradients, a new Hessian's short step, and damping can each feign an end.
TRAPS = [16, 135, 172, 179, 318, 323, 701, 924, 948, 1045, 1370]


def draw(seed):
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    loss = pick.choice(["logistic", "squared", "huber", "softmax"])
    count, columns = pick.choice([15, 60, 400, 3000]), pick.choice([1, 3, 8, 30, 70])
    penalty = pick.choice(["l2", "l1", "l2-norm", "elastic-net", "none"])
    spec = ProblemSpec(
        loss,
        "l2" if penalty == "none" and count < 10 * columns else penalty,
        pick.choice([1e-3, 0.1, 1, 100]),
        intercept=pick.random() < 0.8,
        box=pick.choice([None] * 4 + [0.3]),
        standardize=pick.random() < 0.2,
        huber_delta=pick.choice([0.05, 1, 30]),
        class_weight=pick.choice([None, "balanced"]) if loss in CLASSIFIERS else None,
    )
    table, alike = rng.normal(size=(count, columns)), pick.choice([0, 0.7, 0.99])
    for column in range(1, columns):
        table[:, column] = alike * table[:, column - 1] + (1 - alike**2) ** 0.5 * table[:, column]
    if pick.random() < 0.3:
        table[:, 0] = table[:, 0] > 1
    scores = table @ rng.normal(size=columns)
    scores = pick.choice([0, 1, 4]) * scores / (scores.std() + 1e-9) + rng.normal(size=count)
    if pick.random() < 0.2:
        table = np.exp(2 * table)
    table += pick.choice([0, 20, 1e3]) * rng.uniform(-1, 1, columns)
    table *= 10.0 ** (pick.choice([0, 1, 3]) * rng.integers(-1, 2, columns))
    if loss in CLASSIFIERS:
        cuts = np.quantile(scores, [0.5] if loss == "logistic" else [0.3, 0.7])
        labels = np.array(list("abc"))[np.digitize(scores, cuts, right=loss == "logistic")]
    else:
        labels = scores * pick.choice([1e-3, 1, 1e3]) + pick.choice([0, 100])
    ratio = pick.choice([0.1, 1, 10])
    topology = network("path", 3, spec, name="newton", max_rounds=1500, cost_ratio=ratio)
    return topology, dealt(topology, table, labels)


def ending(seed):
    topology, rows = draw(seed)
    simulation = Simulation(topology, rows).switch_all_on()
    simulation.run(until=0.0)
    node = simulation.nodes["0"]
    simulation.run()
    if node.outcome.answer is not None:
        x = node.outcome.answer.x
        pooled = pooled_objective(topology.problem, rows)
        best = minimise(pooled)
        is_as_low = pooled.value(x) <= pooled.value(best) * (1 + 1e-13)
        assert is_as_low or relative_error(x, best) < 1e-5, f"seed {seed}"
    return node.outcome.status


@pytest.mark.parametrize("seed", [*TRAPS, *range(16)])
def test_it_converges_on_the_pooled_optimum(seed):
    assert ending(seed) == "converged"


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_a_thousand_problems_nearly_all_converge_and_none_wrongly():
    assert [ending(seed) for seed in range(1000)].count("converged") >= 990
