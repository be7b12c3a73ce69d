"""Masked sums between real agents, and what the commands say of them."""

import json
from pathlib import Path

import numpy as np
import pytest
from processes import optimum_of, relative_error

from sccd_edge.topology.reader import load_topology
from sccd_edge.topology.summary import describe_topology, summarise_graph

ROOT = Path(__file__).parents[2]
CASES = ROOT.parent / "shared" / "cases"
ROOMS = [ROOT / f"examples/rooms/{room}.csv" for room in ("kitchen", "office", "attic")]


def masks_line(path):
    topology = load_topology(path)
    return describe_topology(topology, summarise_graph(topology))["Masks"]


def test_init_and_up_with_masks_and_keys(lab):
    site = lab.folder / "site.json"
    assert lab.finish("init", *ROOMS, "--set", "masked=true", "--out", site).wait() == 0
    assert masks_line(site).startswith("withstand 1 colluding device, and none can be unmasked")
    topology = lab.copy(site)
    assert lab.finish("keygen", "--topology", topology).wait() == 0
    assert lab.up(topology).wait() == 0
    result = lab.result("attic")
    assert (
        lab.finish("simulate", "--topology", lab.copy(site, masked=False), "--out", lab.out).wait()
        == 0
    )
    plain = lab.result("attic")
    assert result["coef"] == pytest.approx(plain["coef"], rel=1e-6)
    ours, theirs = (each["scores"]["network"]["shared"] for each in (result, plain))
    assert ours["log_loss"] == pytest.approx(theirs["log_loss"])


@pytest.mark.parametrize(
    ("edges", "text"),
    [
        ([(0, 1), (1, 2), (2, 3), (3, 1)], "withstand 0 colluding devices: 1 alone can unmask 0"),
        ([(a, b) for a in range(4) for b in range(a)], "withstand 2 colluding devices, and none"),
    ],
)
def test_topology_check_says_what_the_graph_withstands(lab, edges, text):
    assert masks_line(lab.topology(4, edges, name="auto", masked=True)).startswith(text)


def test_masks_need_keys_beyond_loopback(lab):
    topology = lab.topology(3, name="auto", masked=True)
    agent = lab.agent(topology, 0, "--bind", "0.0.0.0", "--insecure")
    assert (agent.wait(), "secrets behind the masks" in agent.stderr) == (2, True)


def test_up_goes_on_without_a_device_below_min_rows(lab):
    files = [lab.folder / f"{node}.csv" for node in range(3)]
    for path, count in zip(files, (30, 30, 4), strict=True):
        table = np.random.default_rng(count).normal(size=(count, 3))
        np.savetxt(path, table, delimiter=",", header="a,b,y", comments="")
    problem, waits = (
        {"loss": "squared", "min_rows": 5},
        {"rejoin_timeout_s": 0, "peer_timeout_s": 4},
    )
    topology = lab.topology(3, [(0, 1), (1, 2), (0, 2)], problem, data=files, name="auto", **waits)
    assert lab.up(topology).wait() == 2
    assert [each["status"] for each in lab.results(topology)] == ["converged"] * 2 + ["refused"]


@pytest.mark.slow
@pytest.mark.skipif(not CASES.is_dir(), reason="the public data are absent")
@pytest.mark.parametrize("folds", [{}, {"folds": 5}])
@pytest.mark.parametrize("case", ["heart", "occupancy", "beijing-ridge", "beijing-lasso"])
def test_public_data(lab, case, folds):
    document = json.loads(lab.copy(CASES / f"{case}.json", name="auto", masked=True).read_text())
    document["problem"] |= folds
    topology = lab.write(document)
    assert lab.up(topology).wait() == 0
    optimum = optimum_of(topology)
    assert max(relative_error(result, optimum) for result in lab.results(topology)) < 1e-6
