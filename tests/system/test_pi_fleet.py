"""The playbook, run over SSH against containers that have a real systemd and no internet.

The tests share one fleet, and run in order.
"""

import json
import re
import shutil
import zipfile
from functools import partial

import numpy as np
import pytest
from containers import docker
from processes import ROOT, optimum_of, relative_error, scrape, wait_for
from stand_in_pis import booted, need_ansible, play, write_fleet

from sccd_edge import __version__
from sccd_edge.keys import generate_keys, key_path
from sccd_edge.results import read_result, result_path

pytestmark = [pytest.mark.slow, pytest.mark.docker, pytest.mark.timeout(1800)]

NAMES = ("010", '{{ 7 * 7 }} it\'s "$HOME" 100%n \\ é.2')
METRICS_PORT = 20000
UPGRADE = "sccd_edge-99.0-py3-none-any.whl"
FAKE_IW = """#!/bin/sh
case "$*" in
    dev) printf 'phy#0\\n\\tInterface wlan0\\n\\t\\ttype managed\\n' ;;
    'dev wlan0 get power_save') echo "Power save: $(cat /run/power_save || echo on)" ;;
    'dev wlan0 set power_save off') echo off > /run/power_save ;;
    *) exit 1 ;;
esac
"""


class Fleet:
    def __init__(self, folder, pis):
        self.folder, self.pis = folder, pis
        self.site, self.out = folder / "site.json", folder / "my fleet"
        generator = np.random.default_rng(0)
        design = generator.normal(size=(60, 3))
        labels = design @ [1.0, -2.0, 0.5] + generator.logistic(size=60) > 0
        table = np.column_stack([design, labels])
        np.savetxt(folder / "rows.csv", table, "%g", ",", header="a,b,c,y", comments="")
        nodes = [
            {"id": name, "host": pi.address, "port": 16000, "metrics_port": METRICS_PORT}
            for name, pi in zip(NAMES, pis, strict=True)
        ]
        edges = [{"source": NAMES[0], "target": NAMES[1]}]
        problem = {"loss": "logistic", "lambda": 0.5, "label": "y", "data": "rows.csv"}
        document = {"version": 1, "problem": problem, "nodes": nodes, "edges": edges}
        self.site.write_text(json.dumps(document))
        generate_keys(self.site, folder / "keys")
        write_fleet(self.site, self.out)
        self.play = partial(play, self.out)

    def assert_pooled_answer(self, algorithm="sccd-exact"):
        folder, optimum = self.out / "results" / algorithm, optimum_of(self.site)
        results = [read_result(result_path(folder, name)) for name in NAMES]
        for name, result in zip(NAMES, results, strict=True):
            assert (result["node"], result["algorithm"]) == (name, algorithm)
            assert (result["status"], result["rows"]) == ("converged", 30)
            print(f"{algorithm} is off by {relative_error(result, optimum):.1e}")
            assert relative_error(result, optimum) < 1e-4
        return results

    def pids(self):
        return [pi.service("MainPID") for pi in self.pis]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    need_ansible()
    folder = tmp_path_factory.mktemp("pi")
    with booted(len(NAMES), folder) as pis:
        fleet = Fleet(folder, pis)
        fleet.play()
        yield fleet


def changes(done):
    return [int(count) for count in re.findall(r"changed=(\d+)", done.stdout)]


def has_converged(pi):
    return scrape(METRICS_PORT, pi.address).get("sccd_fits_total", 0) >= 1


def test_the_agents_converge_unprivileged_with_only_their_own_key_and_rows(fleet):
    fleet.assert_pooled_answer()
    keys = [json.loads(key_path(fleet.folder / "keys", name).read_text()) for name in NAMES]
    rows = (fleet.folder / "rows.csv").read_text().splitlines()[1:]
    for index, pi in enumerate(fleet.pis):
        places = "/etc/sccd-edge /var/lib/sccd-edge /home /root /tmp"
        held = pi.sh(f"find {places} -type f -exec cat {{}} + | tr -cd '[:print:]\\n'")
        assert [key["node"] for key in keys if key["secret_key"] in held] == [NAMES[index]]
        assert [row for row in rows if row in held] == rows[30 * index : 30 * index + 30]
        assert pi.sh(f"stat -c %U /proc/{pi.service('MainPID')}") == "sccd-edge"
        assert has_converged(pi)
    fleet.pis[0].sh("systemd-analyze verify --recursive-errors=no sccd-edge.service")


def test_a_second_play_changes_nothing(fleet):
    before = fleet.pids()
    assert changes(fleet.play()) == [0, 0]
    assert fleet.pids() == before


def test_an_agent_returns_after_a_kill_and_after_a_reboot(fleet):
    pi = fleet.pis[1]
    pi.sh("systemctl kill --signal KILL sccd-edge")
    wait_for(lambda: pi.service("NRestarts") == "1" and has_converged(pi), "a restart")
    docker("restart", pi.name)
    wait_for(lambda: has_converged(pi), "the agent to start at boot")
    result = json.loads(pi.sh("cat /var/lib/sccd-edge/node-*.json"))
    assert relative_error(result, optimum_of(fleet.site)) < 1e-4


def test_bad_input_is_shown_and_not_retried_and_another_algorithm_runs(fleet):
    done = fleet.play(check=False, sccd_data="/srv/absent.csv")
    assert done.returncode != 0 and "error: /srv/absent.csv" in done.stdout
    for pi in fleet.pis:
        assert (pi.service("ActiveState"), pi.service("NRestarts")) == ("failed", "0")
    fleet.play(sccd_algorithm="dadmm", sccd_rerun=True)
    fleet.assert_pooled_answer("dadmm")
    assert fleet.pis[0].service("UnitFileState") == "disabled"


def test_an_upgrade_that_fails_leaves_the_agents_running(fleet):
    before = fleet.pids()
    (fleet.out / "wheels" / UPGRADE).write_bytes(b"half a download")
    done = fleet.play(check=False, sccd_wheel=UPGRADE)
    (fleet.out / "wheels" / UPGRADE).unlink()
    assert done.returncode != 0 and "is invalid" in done.stdout
    assert fleet.pids() == before
    assert __version__ in fleet.pis[0].sh("sccd-edge --version")


def test_an_upgrade_in_place_with_a_calibration_and_no_power_saving(fleet):
    done = fleet.play("calibrate.yml", sccd_calibrate_options="--cpu-watts 2 --radio-watts 0.5")
    assert "0.5 W, stated" in done.stdout and "LOOPBACK" not in done.stdout
    [old] = (fleet.out / "wheels").glob("sccd_edge-*")
    new = old.with_name(UPGRADE)
    with zipfile.ZipFile(old) as source, zipfile.ZipFile(new, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if ".dist-info/" in name or name == "sccd_edge/__init__.py":
                content = content.replace(__version__.encode(), b"99.0")
            target.writestr(name.replace(__version__, "99.0"), content)
    for pi in fleet.pis:
        pi.sh("cat > /usr/local/sbin/iw; chmod +x /usr/local/sbin/iw", input=FAKE_IW)

    fleet.play(sccd_wheel=new.name, sccd_wifi_power_save_off=True)
    assert {result["cost"]["unit"] for result in fleet.assert_pooled_answer()} == {"joules"}
    for pi in fleet.pis:
        assert any("version=99.0" in name for name in scrape(METRICS_PORT, pi.address))
        assert len(pi.sh("ls -d /opt/sccd-edge/*/").split()) == 1
        assert pi.sh("iw dev wlan0 get power_save") == "Power save: off"


def test_the_guides_steps_by_hand_bring_a_wiped_device_back(fleet):
    pi, name, parcel = fleet.pis[0], NAMES[0], fleet.folder / "parcel"
    pi.sh(
        "systemctl disable --now sccd-edge; userdel sccd-edge; rm -r /opt/sccd-edge "
        "/etc/sccd-edge /var/lib/sccd-edge /usr/local/bin/sccd-edge /etc/systemd/system/sccd-edge*"
    )
    shutil.copytree(fleet.out / "wheels", parcel / "wheels", ignore=lambda *_: [UPGRADE])
    shutil.copy(fleet.out / f"data/node-{name}.csv", parcel / "rows.csv")
    unit = fleet.out / "roles/sccd_edge/files/sccd-edge.service"
    for path in (fleet.site, key_path(fleet.folder / "keys", name), unit):
        shutil.copy(path, parcel)
    docker("cp", parcel, f"{pi.name}:/home/pi/")
    guide = (ROOT / "docs/deploy.md").read_text().partition("## One Pi by hand")[2]
    steps = guide.split("```")[1].removeprefix("sh").replace("kitchen", name)
    pi.sh(f"cd /home/pi/parcel{steps}")
    wait_for(lambda: pi.sh("ls /var/lib/sccd-edge/*.json", check=False), "a result")
    result = json.loads(pi.sh("cat /var/lib/sccd-edge/*.json"))
    assert result["status"] == "converged"
    assert relative_error(result, optimum_of(fleet.site)) < 1e-4
