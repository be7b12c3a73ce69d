"""`sccd-edge deploy pi`: the files that it writes. No host that they name is ever called."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from processes import ROOT

from sccd_edge.data.loading import load_all_rows, load_rows
from sccd_edge.deploy.pi import chores
from sccd_edge.deploy.pi.project import write_project
from sccd_edge.errors import InputError
from sccd_edge.keys import generate_keys
from sccd_edge.results import write_result
from sccd_edge.topology.reader import load_topology

EXAMPLE = ROOT / "deploy" / "pi4"
ROWS = Path(__file__).parents[1] / "fixtures/v1/rows.csv"


class Inventory(yaml.SafeLoader):
    """Ansible gives an `!unsafe` value the type that it would have without its quotes."""


Inventory.add_constructor("!unsafe", lambda _, node: ("unsafe", node.value))


def site(folder, changes=({}, {}), keyed=True, **problem):
    nodes = [
        {"id": n, "host": f"pi-{n}.invalid", "port": 16000, "metrics_port": 20000, **change}
        for n, change in enumerate(changes)
    ]
    edges = [{"source": nodes[0]["id"], "target": node["id"]} for node in nodes[1:]]
    problem = {"loss": "logistic", "label": "open", "data": str(ROWS), **problem}
    path = folder / "site.json"
    document = {"version": 1, "problem": problem, "nodes": nodes, "edges": edges}
    if any(node.get("sleepy") for node in nodes):
        document["algorithm"] = {"name": "auto"}
    path.write_text(json.dumps(document))
    if keyed:
        generate_keys(path, folder / "keys")
    return path


def deploy(path, keys=None):
    """The warnings, and each host's variables."""
    out = path.with_name("fleet")
    warnings = write_project(load_topology(path), out, keys, force=False)
    inventory = yaml.load((out / "inventory.yml").read_text(), Inventory)
    return warnings, inventory["sccd_edge"]["hosts"]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_example_is_what_the_command_writes(lab):
    """With UPDATE_EXAMPLES=1, this writes the example again."""
    generate_keys(Path(shutil.copy(EXAMPLE / "site.json", lab.folder)), lab.folder / "keys")
    command = lab.finish("deploy", "pi", "--topology", "site.json", "--out", "fleet")
    assert (command.wait(), command.stderr) == (0, "")
    fleet = lab.folder / "fleet"
    assert os.access(fleet / "fetch-wheels.sh", os.X_OK)
    shutil.rmtree(fleet / "wheels")
    for name in ("topology.json", ".generated.json"):
        (fleet / name).unlink()
    if os.environ.get("UPDATE_EXAMPLES"):
        shutil.rmtree(EXAMPLE / "fleet", ignore_errors=True)
        shutil.copytree(fleet, EXAMPLE / "fleet")
    assert contents(EXAMPLE / "fleet") == contents(fleet)


def test_each_device_gets_its_own_rows_and_no_secret_is_copied(tmp_path):
    path, fleet = site(tmp_path, [{}] * 3), tmp_path / "fleet"
    warnings, hosts = deploy(path)
    assert warnings == []
    original, deployed = load_topology(path), load_topology(fleet / "topology.json")
    everything = b"".join(contents(fleet).values())
    for index, (host, rows) in enumerate(zip(hosts.values(), load_all_rows(original), strict=True)):
        share = load_rows(deployed, index, fleet / host["sccd_share"])
        np.testing.assert_array_equal(share.design, rows.design)
        key = json.loads((fleet / host["sccd_key"]).read_text())
        assert key["public_key"] == deployed.nodes[index].public_key
        assert key["secret_key"].encode() not in everything


def test_the_inventory_lists_the_algorithms_that_can_watch(tmp_path):
    deploy(site(tmp_path))
    inventory = yaml.load((tmp_path / "fleet/inventory.yml").read_text(), Inventory)
    variables = inventory["sccd_edge"]["vars"]
    assert variables["sccd_algorithm"] == "sccd-exact"
    assert variables["sccd_rejoining_algorithms"] == ["auto", "newton", "sccd-exact"]


def test_names_stay_text(tmp_path):
    names = ["010", "yes", "a: 'b' \"c\" \\ é", "{{ 7 * 7 }}", "#jinja2:x"]
    _, hosts = deploy(site(tmp_path, [{"id": name} for name in names]))
    expected = [*names[:3], *(("unsafe", name) for name in names[3:])]
    assert [host["sccd_node"] for host in hosts.values()] == expected
    assert all(name.replace("-", "").isalnum() for name in hosts)


def test_rows_that_are_not_here_are_expected_on_the_device(tmp_path):
    changes = [{"data": "/var/log/absent/today.csv"}, {"data": "logs/attic.csv"}, {}]
    warnings, hosts = deploy(site(tmp_path, changes, data=None))
    paths = ["/var/log/absent/today.csv", "/srv/sccd-edge/attic.csv", "/srv/sccd-edge/rows.csv"]
    assert [host["sccd_data"] for host in hosts.values()] == paths
    assert not any("sccd_share" in host for host in hosts.values())
    assert all(path in warnings[-1] for path in paths)


def test_prometheus_gets_a_target_for_each_metrics_port(tmp_path):
    changes = [{}, {"host": "2001:db8::2"}, {"metrics_port": None}]
    warnings, hosts = deploy(site(tmp_path, changes))
    [job] = yaml.safe_load((tmp_path / "fleet/prometheus/prometheus.yml").read_text())[
        "scrape_configs"
    ]
    targets = [entry["targets"] for entry in job["static_configs"]]
    assert targets == [["pi-0.invalid:20000"], ["[2001:db8::2]:20000"]]
    assert [host["sccd_bind"] for host in hosts.values()] == ["0.0.0.0", "[::]", "0.0.0.0"]
    assert warnings == ["Prometheus will not see node 2: add a metrics_port."]


def test_prometheus_is_given_neither_a_sleeper_nor_a_name_that_it_cannot_look_up(tmp_path):
    changes = [{}, {"host": "Attic.LOCAL"}, {"sleepy": True}, {"sleepy": True, "host": "s.local"}]
    warnings, hosts = deploy(site(tmp_path, changes))
    configuration = tmp_path / "fleet/prometheus/prometheus.yml"
    [job] = yaml.safe_load(configuration.read_text())["scrape_configs"]
    assert [entry["targets"] for entry in job["static_configs"]] == [["pi-0.invalid:20000"]]
    assert job["file_sd_configs"] == [{"files": ["target-node-1.json"]}] and not warnings
    assert [name for name in hosts if "sccd_mdns_name" in hosts[name]] == ["node-1"]
    assert [name for name in hosts if "sccd_sleepy" in hosts[name]] == ["node-2", "node-3"]


def test_only_a_change_that_an_agent_cannot_take_up_changes_its_identity(tmp_path):
    def identities(changes, **problem):
        hosts = deploy(site(tmp_path, changes, **problem))[1]
        return [hosts[name]["sccd_identity"] for name in ("node-0", "node-1")]

    first = identities([{}, {}])
    assert identities([{}, {}, {}]) == first
    moved = identities([{}, {"port": 16001}])
    assert moved[0] == first[0] and moved[1] != first[1]
    assert not set(first) & set(identities([{}, {}], **{"lambda": 7}))


def test_a_removed_device_is_remembered_until_it_is_stopped_or_returns(tmp_path):
    key = load_topology(site(tmp_path, [{}] * 3)).nodes[2].public_key
    deploy(tmp_path / "site.json")
    assert "stop the agent on node 2" in deploy(site(tmp_path))[0][-1]
    assert deploy(site(tmp_path))[0] == []
    note = tmp_path / "fleet/removed/node-2.yml"
    host = yaml.load(note.read_text(), Inventory)["sccd_edge_removed"]["hosts"]["node-2"]
    assert host["ansible_host"] == "pi-2.invalid"
    assert host["sccd_public_key"] in (key, ("unsafe", key))
    deploy(site(tmp_path, [{}] * 3))
    assert not note.exists()


@pytest.mark.parametrize(
    ("contributors", "missing", "waits", "is_found"),
    [([0, 1], [2], False, True), ([0], [1, 2], True, True), ([0, 1, 2, 3], [], True, False)],
)
def test_the_playbook_waits_for_a_result_of_the_present_fleet(
    tmp_path, monkeypatch, contributors, missing, waits, is_found
):
    topology, asked = load_topology(site(tmp_path, [{}, {}, {"sleepy": True}])), []
    result = {"version": 1, "node": 0, "status": "converged", "missing": missing}
    path = write_result(tmp_path, result | {"contributors": contributors})
    monkeypatch.setattr(chores, "_POLL_S", 0)
    found = chores.await_result(path, topology, 100, lambda: asked.append(1) or len(asked) < 3)
    assert (len(asked) > 1, found) == (waits, is_found)


def test_a_32_bit_system_is_told_by_its_python_and_gets_the_libraries():
    tasks = yaml.safe_load((EXAMPLE / "fleet/roles/sccd_edge/tasks/install.yml").read_text())
    probe = [sys.executable, *tasks[0]["ansible.builtin.command"]["argv"][1:]]
    lines = subprocess.check_output(probe, text=True).splitlines()
    assert lines[2] == subprocess.check_output(["getconf", "LONG_BIT"], text=True).strip()
    [task] = (task for task in tasks if task.get("when") == "sccd_python.stdout_lines[2] == '32'")
    assert task["ansible.builtin.apt"]["name"] == ["libopenblas0-pthread", "libzmq5"]


@pytest.mark.parametrize(
    ("change", "keyed", "expected"),
    [
        ({}, False, "Run `sccd-edge keygen"),
        ({"host": "127.0.0.1"}, True, r"nodes\[1\].host: 127.0.0.1 is this machine"),
        ({"host": "PI-0.invalid", "port": 16001, "metrics_port": 20001}, True, "are both at"),
        ({"port": 443}, True, "ports above 1023"),
    ],
)
def test_a_topology_that_cannot_be_deployed_writes_nothing(tmp_path, change, keyed, expected):
    with pytest.raises(InputError, match=expected):
        deploy(site(tmp_path, [{}, change], keyed))
    assert not (tmp_path / "fleet").exists()


def test_keys_may_be_elsewhere_and_must_be_the_right_ones(tmp_path):
    path = site(tmp_path)
    keys = (tmp_path / "keys").rename(tmp_path / "{{ vault }}")
    with pytest.raises(InputError, match="Give --keys"):
        deploy(path)
    assert deploy(path, keys)[1]["node-1"]["sccd_key"] == ("unsafe", "../{{ vault }}/node-1.key")
    shutil.copy(keys / "node-0.key", keys / "node-1.key")
    with pytest.raises(InputError, match="is the key of node 0"):
        deploy(path, keys)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
@pytest.mark.parametrize("name", ["sccd-edge.service", "sccd-edge-visit.service"])
def test_systemd_accepts_the_units(tmp_path, name):
    units, path = EXAMPLE / "fleet/roles/sccd_edge/files", tmp_path / name
    unit, is_visit = (units / name).read_text(), "visit" in name
    timers = [shutil.copy(units / "sccd-edge-visit.timer", tmp_path)] if is_visit else []
    assert ("--once" in unit, "Type=oneshot" in unit, "Restart=" not in unit) == (is_visit,) * 3
    assert "MemoryMax=" in unit

    def verify(text):
        path.write_text(text.replace("/usr/local/bin/sccd-edge", "/bin/true"))  # It must exist.
        command = ["systemd-analyze", "verify", "--recursive-errors=no", path, *timers]
        return subprocess.run(command, capture_output=True, text=True, timeout=100)

    assert (done := verify(unit)).returncode == 0, done.stderr
    assert verify(unit.replace("ProtectHome", "ProtectHouse")).returncode != 0
