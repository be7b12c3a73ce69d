"""A user's own loss."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from networks import network
from reference_models import assert_pooled_model, dealt, distance, table
from sklearn.linear_model import PoissonRegressor

from sccd_edge.errors import CheckpointError, InputError
from sccd_edge.node.node import Node
from sccd_edge.prediction import load_model
from sccd_edge.simulation.network import Simulation
from sccd_edge.simulation.trace import Trace
from sccd_edge.topology.model import ProblemSpec

REGRESSION = ProblemSpec("squared")


def loss_of(values, slopes, **more):
    return SimpleNamespace(values=values, slopes=slopes, **more)


def expectile(share):
    return loss_of(
        lambda s, y: np.where(s < y, share, 1 - share) * (s - y) ** 2,
        lambda s, y: 2 * np.where(s < y, share, 1 - share) * (s - y),
        curvature=lambda s, y: 2 * np.where(s < y, share, 1 - share),
    )


POISSON = loss_of(lambda s, y: np.exp(s) - y * s, lambda s, y: np.exp(s) - y)
LOG_COSH = loss_of(lambda s, y: np.logaddexp(s - y, y - s), lambda s, y: np.tanh(s - y))
SQUARED_HINGE = loss_of(
    lambda s, y: np.maximum(1 - (2 * y - 1) * s, 0) ** 2,
    lambda s, y: (2 - 4 * y) * np.maximum(1 - (2 * y - 1) * s, 0),
)


def fleet(spec, solver="sccd-exact"):
    topology = network("ring", 3, spec, name=solver, cost_ratio=0.6)
    return topology, dealt(topology, *table(spec))


@pytest.fixture
def start(monkeypatch):
    """Starts a simulation whose nodes each have their own loss."""

    def start(topology, rows, losses, **options):
        def make(topology, me, *arguments, **keywords):
            return Node(topology, me, *arguments, **keywords | {"loss": losses[int(me)]})

        monkeypatch.setattr("sccd_edge.simulation.network.Node", make)
        return Simulation(topology, rows, **options).switch_all_on()

    return start


@pytest.mark.parametrize(
    ("spec", "loss"),
    [
        (ProblemSpec("squared", "l1"), LOG_COSH),
        (ProblemSpec("squared", "l2-norm", standardize=True), expectile(0.9)),
        (ProblemSpec("logistic", class_weight="balanced"), SQUARED_HINGE),
    ],
)
def test_a_custom_loss_gives_the_pooled_answer(solver, start, spec, loss):
    topology, rows = fleet(spec, solver)
    trace = Trace(topology, rows, loss=loss)
    results = start(topology, rows, [loss] * 3, on_round=trace.observe).run()
    assert_pooled_model(results, spec, rows, loss)
    assert trace.rows[-1].error < 1e-4

    model, features = load_model(results[0]), rows[0].design[:, :-1]
    assert model.loss == "custom"
    assert model.to_sklearn().predict(features) == pytest.approx(model.predict(features))
    with pytest.raises(InputError, match="no probabilities"):
        model.predict_proba(features)


def test_poisson_matches_scikit_learn_though_it_is_negative_and_a_first_step_overflows(
    solver, start
):
    topology = network("ring", 3, REGRESSION, cost_ratio=0.6, name=solver)
    features, targets = table(REGRESSION)
    counts = 1.0 * np.random.default_rng(0).poisson(3000 * np.exp(np.tanh(targets / 4)))
    theirs = PoissonRegressor(alpha=3 / 120, solver="newton-cholesky", tol=1e-10)
    theirs.fit(features, counts)
    result = start(topology, dealt(topology, features, counts), [POISSON] * 3).run()[0]
    assert result["status"] == "converged"
    assert distance(result, theirs.coef_, theirs.intercept_) < 1e-4


def test_new_rows_keep_the_custom_loss(solver, start):
    topology, rows = fleet(REGRESSION, solver)
    simulation = start(topology, [rows[1], *rows[1:]], [LOG_COSH] * 3, watch=True)
    simulation.run(until=100)
    simulation.replace_rows("0", rows[0])
    simulation.run(until=200)
    results = [node.result() for node in simulation.nodes.values()]
    assert_pooled_model(results, REGRESSION, rows, LOG_COSH)


@pytest.mark.parametrize("other", [expectile(0.89), None], ids=["another-parameter", "none"])
def test_a_device_with_another_loss_is_refused_by_name(start, other):
    topology, rows = fleet(REGRESSION)
    results = start(topology, rows, [expectile(0.9), expectile(0.9), other]).run()
    assert [result["status"] for result in results] == ["converged", "converged", "refused"]
    assert "it differs in custom loss" in results[2]["notes"][0]


def test_a_checkpoint_belongs_to_its_loss(start):
    topology, rows = fleet(REGRESSION)
    simulation = start(topology, rows, [LOG_COSH] * 3, watch=True)
    simulation.run(until=100)
    saved = simulation.nodes["0"].checkpoint()
    assert Node(topology, "0", rows[0], random.Random(0), loss=LOG_COSH).resume(saved) > 0
    with pytest.raises(CheckpointError, match="another run"):
        Node(topology, "0", rows[0], random.Random(0)).resume(saved)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (lambda s, y: s, r"needs a method values\(scores, labels\)"),
        (SimpleNamespace(values=LOG_COSH.values), "needs a method slopes"),
        (loss_of(lambda s, y: np.sum((s - y) ** 2), LOG_COSH.slopes), "one number a row"),
        (loss_of(LOG_COSH.values, lambda s, y: None), "one number a row"),
        (loss_of(LOG_COSH.values, lambda s, y: (s - y)[:, None]), r"shape \(40, 1\)"),
        (loss_of(lambda s, y: (s - y) ** 2, lambda s, y: s - y), r"slopes\(\) is not the deriv"),
        (loss_of(LOG_COSH.values, lambda s, y: np.tanh(y - s)), r"slopes\(\) is not the deriv"),
        (loss_of(**vars(POISSON), curvature=lambda s, y: y), r"curvature\(\) is not the deriv"),
        (loss_of(lambda s, y: s - y * np.log(s), lambda s, y: 1 - y / s), "not finite at score 0"),
        (loss_of(lambda s, y: np.abs(s - y), lambda s, y: np.sign(s - y)), "has a corner"),
        (loss_of(lambda s, y: np.log1p(s * s), lambda s, y: 2 * s / (1 + s * s)), "not convex"),
    ],
)
def test_a_mistake_in_the_loss_is_named_before_the_run(loss, message):
    topology, rows = fleet(REGRESSION)
    with pytest.raises(InputError, match=message):
        Node(topology, "0", rows[0], random.Random(0), loss=loss)


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1.0, 300.0, 1e5, 1e13])
def test_a_right_loss_passes_the_checks_at_any_scale(scale):
    topology = network("ring", 3, REGRESSION)
    features, targets = table(REGRESSION)
    rows = dealt(topology, features, np.abs(targets) * scale)[0]
    expanded = loss_of(lambda s, y: s * s - 2 * s * y + y * y, lambda s, y: 2 * s - 2 * y)
    curved = loss_of(**vars(LOG_COSH), curvature=lambda s, y: np.cosh(s - y) ** -2)
    losses = [POISSON, curved, expectile(0.9), expanded]
    nodes = [Node(topology, "0", rows, random.Random(0), loss=loss) for loss in losses]
    assert len({node.fingerprint.run for node in nodes}) == len(losses)


def test_a_nan_in_mid_run_names_the_score(solver, start):
    topology = network("ring", 3, REGRESSION, name=solver)
    features, targets = table(REGRESSION)
    loss = loss_of(lambda s, y: (s - y) ** 2 / 2, lambda s, y: s - y + 0 * np.exp(s))
    with pytest.raises(InputError, match=r"slopes\(\) gave NaN at score \d+"):
        start(topology, dealt(topology, features, targets + 2000), [loss] * 3).run()


def test_softmax_takes_no_custom_loss():
    topology, rows = fleet(ProblemSpec("softmax"))
    with pytest.raises(InputError, match="one score a row"):
        Node(topology, "0", rows[0], random.Random(0), loss=LOG_COSH)
