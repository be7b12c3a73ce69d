"""The playbook adds a sleepy device to a running fleet and removes it, on stand-in Pis."""

import json

import numpy as np
import pytest
from processes import optimum_of, relative_error, wait_for
from stand_in_pis import booted, need_ansible, play, write_fleet

from sccd_edge.keys import generate_keys

pytestmark = [pytest.mark.slow, pytest.mark.docker, pytest.mark.timeout(1800)]


def deploy(folder, pis):
    """A path of devices, of which the third sleeps. Returns the pooled answer."""
    nodes = [
        {"id": k, "host": pi.address, "port": 16000, "data": f"{k}.csv", "sleepy": k == 2}
        for k, pi in enumerate(pis)
    ]
    document = {
        "version": 1,
        "problem": {"loss": "squared", "lambda": 0.5, "label": "y"},
        "algorithm": {"name": "auto"},
        "nodes": nodes,
        "edges": [{"source": k - 1, "target": k} for k in range(1, len(pis))],
    }
    (site := folder / "site.json").write_text(json.dumps(document))
    generate_keys(site, folder / "keys")
    write_fleet(site, folder / "fleet")
    play(folder / "fleet", sccd_visit_every="3s", sccd_wait_s=120)
    return optimum_of(site)


def holds(pi, contributors, optimum):
    result = json.loads(pi.sh("cat /var/lib/sccd-edge/node-?.json", check=False) or "{}")
    is_final = result.get("status") == "converged" and len(result["contributors"]) == contributors
    return is_final and relative_error(result, optimum) < 1e-6


def test_a_sleeper_joins_and_leaves_while_the_others_run(tmp_path):
    need_ansible()
    generator = np.random.default_rng(0)
    for k in range(3):
        table = generator.normal(size=(30, 3))
        np.savetxt(tmp_path / f"{k}.csv", table, "%g", ",", header="a,b,y", comments="")
    with booted(3, tmp_path) as pis:
        hosts, sleeper = pis[:2], pis[2]
        deploy(tmp_path, hosts)
        before = [pi.service("MainPID") for pi in hosts]

        optimum = deploy(tmp_path, pis)
        wait_for(lambda: all(holds(pi, 3, optimum) for pi in pis), "the sleeper's rows")
        assert sleeper.sh("systemctl is-enabled sccd-edge-visit.timer") == "enabled"

        optimum = deploy(tmp_path, hosts)
        wait_for(lambda: all(holds(pi, 2, optimum) for pi in hosts), "the rows to leave")
        assert sleeper.sh("systemctl is-active sccd-edge-visit.timer", check=False) == "inactive"
        assert [pi.service("MainPID") for pi in hosts] == before
