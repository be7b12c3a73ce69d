"""Result files and the summary."""

import json
import math

import pytest

from sccd_edge import results
from sccd_edge.errors import InputError
from sccd_edge.fleet.summary import summarise
from sccd_edge.wording import quantity


def result(node, **changes):
    cost = {"update": 2e-4, "exchange": 1e-4, "ratio": 0.5, "computation": 0.01}
    return {
        "version": 1,
        "node": node,
        "algorithm": "sccd-exact",
        "status": "converged",
        "notes": [],
        "features": ["heat", "damp"],
        "coef": [3.0, 0.0],
        "intercept": -4.0,
        "rows": 600,
        "rows_dropped": 1,
        "contributors": [0, 1],
        "missing": [],
        "rounds": 40,
        "updates": 50,
        "vectors_received": 30,
        "messages_sent": 45,
        "bytes_sent": 1500,
        "cost": {"unit": "seconds", "communication": 0.003, **cost},
        **changes,
    }


def test_any_id_gets_its_own_file_inside_the_folder(tmp_path):
    ids = [2, 10, "../up", "a/b", "a%2Fb", "küche", "語" * 128, "語" * 127 + "x"]
    for node in ids:
        assert results.write_result(tmp_path, result(node)).parent == tmp_path
    assert (tmp_path / "node-2.json").exists() and len(list(tmp_path.iterdir())) == len(ids)
    assert [found["node"] for found in results.read_results(tmp_path)] == [2, 10, *sorted(ids[2:])]


def test_numbers_that_json_lacks_become_null(tmp_path):
    path = results.write_result(tmp_path, result(0, history={"residual": [1.0, math.inf]}))
    assert json.loads(path.read_text())["history"] == {"residual": [1.0, None]}


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = results.write_result(tmp_path, result(0))

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError):
        results.write_result(tmp_path, result(0, rounds=99))
    assert list(tmp_path.iterdir()) == [path]
    assert results.read_result(path) == result(0)


@pytest.mark.parametrize("text", ["", "[]", "{}", json.dumps(result(0, version=2))])
def test_other_files_are_neither_read_nor_cleared(tmp_path, text):
    other = tmp_path / "node-x.json"
    other.write_text(text)
    results.write_result(tmp_path, result(0)).with_suffix(".log").touch()
    with pytest.raises(InputError, match=r"node-x\.json"):
        results.read_result(other)
    results.clear_results(tmp_path)
    assert set(tmp_path.iterdir()) == {other, tmp_path / "kept-node-0.json"}


@pytest.mark.parametrize(
    ("statuses", "expected"),
    [
        (["converged", "agreed"], 0),
        (["converged", "interrupted"], 3),
        (["diverged"], 3),
        (["interrupted", "refused"], 2),
        (["bad_input"], 2),
        ([], 1),
    ],
)
def test_exit_status(statuses, expected):
    assert results.exit_status({"status": status} for status in statuses) == expected


def test_the_summary_names_the_solver_of_the_nodes_that_ran_one():
    early = result(0, status="interrupted", rounds=0, algorithm="newton")
    assert summarise([early, result(1)]).splitlines()[0].endswith("(sccd-exact)")


def test_the_summary_of_a_clean_run():
    assert summarise([result(0), result(1, rounds=42)]).splitlines() == [
        "Status     converged on 2 nodes (sccd-exact)",
        "Data       1,200 rows; 2 more dropped for missing values",
        "Model      heat          3",
        "           damp          0",
        "           (intercept)  -4",
        "Agreement  all 2 models are identical",
        "Rounds     40 to 42 a node; 100 updates in all",
        "Traffic    60 vectors received; 3 kB sent in 90 messages",
        "Cost       20 ms computing, 6 ms communicating",
        "           C_cmp 200 µs, C_cmm 100 µs, ratio in use 0.5",
    ]


def test_the_summary_measures_disagreement():
    assert "within 1.0e-03 (relative)" in summarise([result(0), result(1, coef=[3.0, 0.01])])


def test_the_summary_shows_the_survivors_model_and_who_is_missing():
    gone = result(2, status="interrupted", coef=[9.0, 9.0], notes=["stopped early"])
    text = summarise([gone, result(0, missing=[2]), result(1, missing=[2])])
    assert "converged on nodes 0, 1; interrupted on node 2" in text
    assert "heat          3" in text
    assert "Warning    the model lacks the rows of node 2" in text
    assert "Note       node 2: stopped early" in text


def test_the_summary_warns_of_a_split_network_and_an_unfinished_model():
    sides = [result(0, contributors=[0, 2], missing=[1]), result(1, contributors=[1, 3])]
    assert "split into 2 parts" in summarise(sides)
    assert "not the final model" in summarise([result(0, status="max_rounds")])
    assert "Model      none" in summarise([result(0, status="diverged", coef=None)])


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [(0, "bytes", "0 B"), (999_999, "bytes", "1 MB"), (1500, "seconds", "1500 s")],
)
def test_quantities(value, unit, expected):
    assert quantity(value, unit) == expected
