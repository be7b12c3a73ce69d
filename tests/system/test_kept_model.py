"""No ending destroys a better model, and a deliberate change replaces it."""

import json
import shutil
import signal
import warnings

import pytest
from processes import wait_for

from sccd_edge import load_model
from sccd_edge.results import clear_results, read_results, result_path, write_result
from tests.system.test_watch import WATCH, Site, stop

FULL = {
    "version": 1,
    "node": 0,
    "status": "converged",
    "loss": "squared",
    "features": ["heat"],
    "coef": [1.0],
    "intercept": 1.0,
    "contributors": [0, 1, 2],
    "missing": [],
    "problem_digest": 7,
}
ALONE, MOST = {"contributors": [0], "missing": [1, 2]}, {"contributors": [0, 1], "missing": [2]}


def model_in(folder):
    """Its intercept, and what it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return load_model(folder).intercept, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("clears", [False, True])
@pytest.mark.parametrize(
    ("changes", "replaces"),
    [
        ({}, True),
        ({"status": "interrupted", "coef": None}, False),
        ({"status": "interrupted", "problem_digest": 8}, False),
        ({"status": "refused", "coef": None, "problem_digest": 8}, False),
        (ALONE | {"status": "isolated", "problem_digest": 8}, False),
        ({"status": "max_rounds"}, False),
        ({"status": "max_rounds", "problem_digest": 8}, True),
        ({"status": "provisional"}, True),
        (ALONE, False),
        (ALONE | {"living": True}, False),
        (ALONE | {"problem_digest": 8}, True),
        (MOST, False),
        (MOST | {"living": True}, True),
        ({"contributors": [0]}, True),  # The others were taken out of the topology.
        ({"missing": [3]}, True),  # One was added, and is not on yet.
    ],
)
def test_which_later_result_replaces_a_full_model(tmp_path, changes, replaces, clears):
    write_result(tmp_path, FULL)
    later = FULL | {"intercept": 2.0} | changes
    for _ in range(2):
        if clears:
            clear_results(tmp_path)
        write_result(tmp_path, later)
    intercept, said = model_in(tmp_path)
    assert read_results(tmp_path) == [later]
    assert (intercept, "an earlier run's" in said) == ((2, False) if replaces else (1, True))
    assert ("is provisional" in said) == (later["status"] == "provisional")
    write_result(tmp_path, FULL | {"intercept": 3.0})
    assert model_in(tmp_path) == (3, "") and len(list(tmp_path.iterdir())) == 1


def test_a_cleared_folder_keeps_its_model_until_a_smaller_fleet_has_one(tmp_path):
    for node in range(3):
        write_result(tmp_path, FULL | {"node": node})
    clear_results(tmp_path)
    assert (read_results(tmp_path), model_in(tmp_path)[0]) == ([], 1)
    write_result(tmp_path, FULL | {"contributors": [0], "intercept": 2.0})
    assert [path.name for path in tmp_path.iterdir()] == ["node-0.json"]


def test_a_device_started_again_keeps_the_fleets_model(lab):
    site = Site(lab, 2, name="newton")
    assert [agent.wait() for agent in lab.agents(site.topology)] == [0, 0]
    fleets = lab.result(0)["intercept"]
    result_path(lab.out, 1).unlink()  # As on a device, which has only its own.

    def variant(section, **changes):
        document = json.loads(site.topology.read_text())
        return lab.write(document | {section: document[section] | changes})

    def check(agent, exit_status, status):
        assert (agent.wait(), lab.result(0)["status"]) == (exit_status, status)
        assert "kept-node-0.json" in agent.stderr and model_in(lab.out)[0] == fleets

    waiting = lab.agent(site.topology, 0)
    waiting.wait_for_log("waiting for")
    waiting.signal(signal.SIGTERM)
    check(waiting, 3, "interrupted")

    hasty = variant("algorithm", start_timeout_s=0.2, peer_timeout_s=0.2, rejoin_timeout_s=0.2)
    alone = lab.agent(hasty, 0, *WATCH)
    alone.wait_for_log("watching for changes")
    alone.signal(signal.SIGTERM)
    check(alone, 3, "isolated")
    assert lab.result(0)["missing"] == [1]

    other = lab.agent(variant("problem", **{"lambda": 9}), 1, "--out", "elsewhere")
    check(lab.agent(site.topology, 0), 2, "refused")
    assert other.wait() == 2
    said = lab.finish("predict", lab.out, site.files[0])
    assert said.wait() == 0 and "an earlier run's is used" in said.stderr


def test_up_tells_of_its_own_failure_and_keeps_the_earlier_model(lab):
    site = Site(lab, 2, name="sccd-exact")
    assert lab.finish("simulate", "--topology", site.topology, "--out", lab.out).wait() == 0
    earlier = lab.result(0)["intercept"]
    up = lab.up(site.topology, "--max-rounds", 1)
    assert up.wait() == 3 and "max_rounds on 2 nodes" in up.stdout
    assert "earlier run's model" in up.stderr and model_in(lab.out)[0] == pytest.approx(earlier)


def test_a_watching_agent_makes_its_deleted_folder_again(lab):
    site = Site(lab, 1)
    agents = lab.agents(site.topology, *WATCH)
    site.wait_for_the_pooled_answer()
    shutil.rmtree(lab.out.rename(lab.folder / "deleted"))
    wait_for(result_path(lab.out, 0).exists, "the result")
    site.append(0, site.lines(5))
    site.wait_for_the_pooled_answer()
    assert stop(agents) == [0]
