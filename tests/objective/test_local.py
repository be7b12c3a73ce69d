"""The summary, what labels mean, and the model that comes out."""

import json
from functools import reduce

import msgpack
import numpy as np
import pytest
from networks import over_the_wire

from sccd_edge.collective.payload import pack, unpack
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError, PeerError
from sccd_edge.net.messages import Packed
from sccd_edge.objective.local import LocalProblem
from sccd_edge.objective.prox_matrix import LowRankMatrix
from sccd_edge.objective.summary import DataSummary
from sccd_edge.tasks.describe import Description, Standing
from sccd_edge.topology.model import ProblemSpec


def node(*labels):
    classes = tuple(dict.fromkeys(labels))
    indexes = np.array([classes.index(label) for label in labels], float)
    return LocalProblem(ProblemSpec(), Rows(("a",), np.ones((len(labels), 2)), indexes, classes))


def merged(*nodes):
    return reduce(DataSummary.merge, [each.summary() for each in nodes])


def update(objective):
    return objective.prox(np.zeros(2), LowRankMatrix(np.ones(2)), np.zeros(2))


@pytest.mark.parametrize(
    "classes",
    [("0", "1"), ("-1", "1"), ("9", "10"), ("false", "true"), ("unlit", "on"), ("cat", "dog")],
)
def test_nodes_that_each_see_one_class_agree_on_its_meaning(classes):
    nodes = [node(classes[0]), node(classes[1]), node()]
    models = [each.model(update(each.settle(merged(*nodes)))) for each in nodes]
    assert [model.classes for model in models] == [classes] * 3
    assert [np.sign(model.intercept) for model in models] == [-1, 1, 0]


@pytest.mark.parametrize(
    ("label", "classes"), [("1", ("0", "1")), ("-1", ("-1", "1")), ("no", ("no", "yes"))]
)
def test_a_lone_label_with_a_known_meaning_is_accepted(label, classes):
    alone = node(label)
    model = alone.model(update(alone.settle(alone.summary())))
    assert model.classes == classes
    assert (model.intercept > 0) == (label == classes[1])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["cat"], r"the label 'cat'.*problem\.positive"),
        (["a", "b", "b", "c"], r"hold 3: 'b' \(2 rows\), 'a' \(1 row\).*problem\.positive"),
        ([str(number) for number in range(999)], "more than 256"),
        ([], "no device has a usable row"),
    ],
)
def test_labels_that_cannot_be_settled_name_the_fix_but_can_be_timed(labels, message):
    alone = node(*labels)
    assert np.isfinite(update(alone.trial_objective())).all()
    with pytest.raises(InputError, match=message):
        alone.settle(over_the_wire(alone.summary()))


def test_the_objective_is_rebuilt_only_when_the_classes_change():
    ours = node("2")
    first = ours.settle(merged(ours, node("1")))
    assert ours.settle(merged(ours, node("1", "1", "2"))) is first
    assert update(first)[1] > 0 > update(ours.settle(merged(ours, node("3"))))[1]


def test_summary_merges_in_any_order_and_survives_the_wire():
    nodes = node("ja", 'é"', "ja"), node(), node("ja")
    summary = merged(*nodes)
    assert summary == merged(*nodes[::-1]) == DataSummary(4, (("ja", 3), ('é"', 1)))
    assert over_the_wire(summary) == summary


def test_long_labels_still_fit_in_a_message():
    summary = node(*[f"{number}{'é' * 500}" for number in range(100)]).summary()
    assert summary.more_labels
    assert len(pack(Description(summary, Standing(1.0, 0, 0, {}))).fields) < 1 << 16


@pytest.mark.parametrize(
    ("fields", "arrays"),
    [({"rows": rows}, []) for rows in (None, -1, 1.0, "1")]
    + [
        ({"rows": 2, "labels": labels}, [])
        for labels in ("a", [["a", 3]], [["a", True]], [["a", -1]], [["a", 1], ["a", 1]])
    ]
    + [
        ({"rows": 1, "moments": {"means": 0, "spreads": 1}}, arrays)
        for arrays in ([], [[0.0]], [[0.0], [-1.0]], [[0.0], [1.0, 1.0]], [[np.nan], [1.0]])
    ],
)
def test_a_malformed_summary_is_its_senders_fault(fields, arrays):
    vectors = [b"\x08" + np.array(array).tobytes() for array in arrays]
    with pytest.raises(PeerError) as caught:
        unpack(Packed(msgpack.packb([fields, 1.0, 0, 0]), vectors), Description, "7")
    assert caught.value.peer == "7"


def test_models_give_the_keys_of_a_result_file():
    rows = Rows(("a", "b"), np.eye(2), np.array([3.0, 6.0]))
    problem = LocalProblem(ProblemSpec("squared", intercept=False), rows)
    written = problem.model(update(problem.settle(problem.summary()))).to_json()
    expected = {"loss": "squared", "features": ["a", "b"], "intercept": 0.0}
    assert written == {**expected, "coef": pytest.approx([1.0, 2.0])}

    problem = node("yes", "no")
    problem.settle(problem.summary())
    assert json.dumps(problem.model(np.array([-0.0, 2.0])).to_json()) == (
        '{"loss": "logistic", "features": ["a"], "coef": [0.0], "intercept": 2.0, '
        '"classes": ["no", "yes"]}'
    )
