"""What `deploy compose` writes. Nothing here needs an engine."""

import json
import os
import re
import shutil
import stat
import zipfile
from pathlib import Path

import pytest
import yaml
from containers import run
from processes import ROOT

from sccd_edge.deploy.containers import chores, layout
from sccd_edge.deploy.containers.links import has_netem
from sccd_edge.deploy.containers.project import Choices, write_project
from sccd_edge.deploy.folder import MANIFEST, File, write_folder
from sccd_edge.deploy.memory import enforces_memory_limits
from sccd_edge.deploy.names import slug
from sccd_edge.deploy.yaml_text import yaml_text
from sccd_edge.errors import InputError
from sccd_edge.keys import generate_keys, load_keyring
from sccd_edge.results import read_results, result_path
from sccd_edge.topology.reader import load_topology

NAMES = ["attic", "Attic", "no", "1e3", -1, "$HOME ${X}", "a: b\\ #c", "../..", "屋根裏", "x" * 128]


def write(topology, out, **choices):
    return write_project(load_topology(topology), out, Choices(**choices))


def services(out, name="compose.yaml"):
    return yaml.safe_load((out / name).read_text())["services"]


def tree(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def site(lab):
    """A node for each awkward name, with a file of its own."""
    paths = [lab.folder / f"{number}.csv" for number in range(len(NAMES))]
    for number, path in enumerate(paths):
        path.write_text(f"a,y\n{number},1\n{number}.5,2\n")
    return lab.topology(NAMES, problem={"loss": "squared"}, data=paths)


def test_the_shipped_er30_is_what_the_generator_writes(tmp_path):
    """Renew it with the command in deploy/README.md."""
    (tmp_path / "sccd_edge").mkdir()
    (tmp_path / "Dockerfile").touch()
    write(ROOT / "topologies/er30.json", tmp_path / "deploy/er30", source=tmp_path)
    written, shipped = tree(tmp_path / "deploy/er30"), tree(ROOT / "deploy/er30")
    assert written == {name: shipped.get(name) for name in written}
    assert not any(b"secret_key" in content for content in shipped.values())


def test_the_packaged_dockerfile_is_the_checkouts_and_agrees_with_the_layout():
    text = (ROOT / "Dockerfile").read_text()
    assert text == (ROOT / "sccd_edge/deploy/containers/Dockerfile").read_text()
    assert f"USER {layout.USER_ID}:" in text and f"SCCD_OUT={layout.STATE} " in text
    assert f"SCCD_HEALTH_PORT={layout.METRICS_PORT}" in text


def test_a_node_gets_its_own_name_data_and_volumes_only(lab, site):
    write(site, lab.out)
    found, nodes = services(lab.out), load_topology(lab.out / "topology.json").nodes
    assert [node.id for node in nodes] == NAMES
    mounted = []
    for number, node in enumerate(nodes):
        service = found[node.host]
        assert re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,36}[a-z0-9])?", node.host)
        assert service["command"][1] == "--node=" + node.name.replace("$", "$$")
        assert service["restart"] == "on-failure" and "ports" not in service
        keys, state, data = (volume.split(":") for volume in service["volumes"])
        assert keys[2] == data[2] == "ro" and f"--data={data[1]}" in service["command"]
        assert (lab.out / data[0]).read_bytes() == (lab.folder / f"{number}.csv").read_bytes()
        mounted += [keys[0], state[0], data[0]]
    assert len(set(mounted)) == 3 * len(NAMES)
    assert mode(lab.out / "data") == 0o700
    ports = [port for service in found.values() for port in service.get("ports", ())]
    assert len(ports) == 2 and all(port.startswith("127.0.0.1:") for port in ports)


@pytest.mark.skipif(shutil.which("docker-compose") is None, reason="Compose v1 is not installed")
@pytest.mark.parametrize("choices", [{"link": "wifi-weak"}, {"swarm": True}])
def test_compose_accepts_the_file(lab, site, choices):
    write(site, lab.out, **choices)
    done = run("docker-compose", "config", cwd=lab.out)
    assert "prometheus" in yaml.safe_load(done.stdout)["services"]
    assert "variable is not set" not in done.stderr


@pytest.mark.parametrize("text", ["y", "N", "no", "1e3", "0o7", "1:2", "~", "<<", "=", ".inf"])
def test_text_is_quoted_where_any_yaml_version_would_misread_it(text):
    assert yaml_text([text]).strip() in (f'- "{text}"', f"- '{text}'")


def test_a_changed_name_never_takes_the_slug_of_another():
    assert slug("attic-2") == "attic-2"
    assert len({slug("Attic"), slug("attic"), slug(slug("Attic"))}) == 3


def test_the_papers_algorithms_are_not_restarted_and_keep_their_figures_up(lab):
    write(lab.topology(2, name="sccd"), lab.out)
    service = services(lab.out)["node-0"]
    assert (service["restart"], service["command"][-1]) == ("no", "--linger=inf")


def test_the_memory_limit_grows_with_the_rows(lab):
    write(lab.topology(2, problem={"synthetic": {"rows": 40_000, "columns": 100}}), lab.out)
    limit = int(re.search(r"(\d+)m", services(lab.out)["node-0"]["mem_limit"])[1]) << 20
    assert limit > (128 << 20) + 6 * 40_000 * 100 * 8


def test_the_memory_limit_leaves_room_for_curves(lab):
    problem = {"synthetic": {"rows": 5_000, "columns": 10}, "expand": ["fourier"]}
    write(lab.topology(2, problem=problem), lab.out)
    limit = int(re.search(r"(\d+)m", services(lab.out)["node-0"]["mem_limit"])[1]) << 20
    assert limit > (128 << 20) + 6 * 5_000 * 1_000 * 8


def test_a_kernel_that_ignores_memory_limits_is_noticed(tmp_path):
    assert enforces_memory_limits(tmp_path)
    controllers = tmp_path / "sys/fs/cgroup/cgroup.controllers"
    controllers.parent.mkdir(parents=True)
    for text, expected in (("cpuset cpu io pids\n", False), ("cpu io memory pids\n", True)):
        controllers.write_text(text)
        assert enforces_memory_limits(tmp_path) == expected


def test_sleepers_stay_awake_and_grafanas_visitors_only_view(lab):
    document = json.loads(lab.topology(2, name="newton").read_text())
    document["nodes"][1]["sleepy"] = True
    write(lab.write(document), lab.out)
    found = services(lab.out)
    assert all(found[f"node-{node}"]["command"][-2:] == ["--watch", "--awake"] for node in (0, 1))
    assert found["grafana"]["environment"]["GF_AUTH_ANONYMOUS_ORG_ROLE"] == "Viewer"


def test_the_image_is_built_from_the_installed_package(lab):
    write(lab.topology(2), lab.out)
    [wheel] = (lab.out / "image").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert archive.read("sccd_edge/keys.py") == (ROOT / "sccd_edge/keys.py").read_bytes()
        assert not any(name.endswith(".pyc") for name in archive.namelist())
    assert services(lab.out)["keys"]["build"]["context"] == "./image"
    assert (lab.out / "image/Dockerfile").exists()


def test_real_devices_keys_stay_out_and_each_volume_gets_a_lasting_one(lab, site):
    generate_keys(site, lab.folder / "keys")
    write(site, lab.out)
    assert not load_topology(lab.out / "topology.json").has_keys
    volumes = lab.folder / "volumes"
    chores.hand_out_keys(lab.out, volumes, os.getuid())
    before = tree(volumes)
    for node in load_topology(lab.out / "topology.json").nodes:
        [key] = (volumes / node.host).rglob("*.key")
        keyring = load_keyring(load_topology(volumes / node.host / "topology.json"), node.name)
        assert keyring.own.secret == json.loads(key.read_text())["secret_key"]
        assert mode(key) == 0o600
    chores.hand_out_keys(lab.out, volumes, os.getuid())
    assert tree(volumes) == before


def test_collecting_says_which_results_are_missing(lab, capsys):
    topology, project, volumes = lab.topology(2), lab.folder / "project", lab.folder / "volumes"
    write(topology, project)
    lab.finish("simulate", "--topology", topology, "--out", lab.out)
    for node, status in ((0, 3), (1, 0)):
        (volumes / f"node-{node}").mkdir(parents=True)
        shutil.copy(result_path(lab.out, node), volumes / f"node-{node}")
        assert chores.collect_results(project, volumes) == status
        assert ("No result yet from node 1" in capsys.readouterr().err) == bool(status)
    assert read_results(project / "results") == read_results(lab.out)


def test_a_stack_has_a_secret_and_a_label_for_each_node_and_keeps_its_keys(lab, site):
    (lab.folder / "0.csv").unlink()  # It may be on its host alone.
    write(site, lab.out, swarm=True)
    before, stack = tree(lab.out), yaml.safe_load((lab.out / "stack.yaml").read_text())
    topology = load_topology(lab.out / "topology.json")
    for node in topology.nodes:
        service = stack["services"][node.host]
        [secret] = service["secrets"]
        path = lab.out / stack["secrets"][secret["source"]]["file"]
        assert load_keyring(topology, node.name, path).own.public == node.public_key
        assert (mode(path), secret["mode"], secret["uid"]) == (0o600, 0o400, "10001")
        [constraint] = service["deploy"]["placement"]["constraints"]
        assert constraint == f"node.labels.sccd-edge.{node.host} == true"
        assert service["volumes"][1]["source"].endswith(f"/{node.host}.csv")
    assert not any("ports" in service for service in stack["services"].values())
    write(site, lab.out, swarm=True)
    assert tree(lab.out).keys() == before.keys()
    assert load_topology(lab.out / "topology.json") == topology


def test_netem_is_found_loaded_or_as_a_module(tmp_path):
    modules = tmp_path / "lib/modules" / os.uname().release
    modules.mkdir(parents=True)
    (modules / "modules.dep").write_text("kernel/net/sched/sch_fq.ko.zst:\n")
    assert not has_netem(tmp_path)
    (modules / "modules.dep").write_text("kernel/net/sched/sch_netem.ko.zst:\n")
    assert has_netem(tmp_path)


@pytest.mark.parametrize(
    ("choices", "expected"),
    [
        ({"link": "wifi-god"}, 'Did you mean "wifi-good"'),
        ({"link": "wifi-good", "swarm": True}, "Leave out --link or --swarm"),
        ({"source": Path("/dev/null")}, "not a checkout"),
    ],
)
def test_a_wrong_option_writes_nothing(lab, choices, expected):
    with pytest.raises(InputError, match=expected):
        write(lab.topology(2), lab.out, **choices)
    assert not lab.out.exists()


def test_missing_rows_and_a_wrong_folder_are_refused(lab, site):
    with pytest.raises(InputError, match="Give a folder of its own"):
        write(site, site.parent, force=True)
    with pytest.raises(InputError, match="is a file"):
        write(site, site)
    with pytest.raises(InputError, match='Give each node a "data" file'):
        write(lab.topology(2, problem={"loss": "squared"}), lab.out)
    (lab.folder / "0.csv").unlink()
    command = lab.finish("deploy", "compose", "--topology", site, "--out", lab.out)
    assert command.wait() == 2 and not lab.out.exists()
    [line] = command.stderr.splitlines()
    assert "no rows for node attic" in line and "0.csv" in line


def test_writing_again_spares_all_that_is_not_ours(tmp_path):
    write_folder(tmp_path, {"a": "1", "sub/old": "1", "edited": "1", "run": File(b"", 0o755)})
    for name in ("edited", "node.key"):
        (tmp_path / name).write_text("mine")
    write_folder(tmp_path, {"a": "2"})
    assert tree(tmp_path).keys() == {"a", "edited", "node.key", MANIFEST}

    (tmp_path / "a").write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(InputError, match=r"a, node\.key.*--force"):
        write_folder(tmp_path, {"new": "3", "a": "3", "node.key": "3"})
    assert tree(tmp_path) == before
    write_folder(tmp_path, {"a": "3"}, force=True)
    assert (tmp_path / "a").read_text() == "3"


def test_a_manifest_cannot_remove_a_file_outside_its_folder(tmp_path):
    write_folder(tmp_path, {"outside": "1"})
    [digest] = json.loads((tmp_path / MANIFEST).read_text()).values()
    (tmp_path / "in").mkdir()
    for text in (json.dumps({"../outside": digest, f"{tmp_path}/outside": digest}), "[", "[]"):
        (tmp_path / "in" / MANIFEST).write_text(text)
        write_folder(tmp_path / "in", {"a": "1"})
        assert (tmp_path / "outside").exists()


def test_containers_can_read_the_files_under_any_umask(tmp_path):
    previous = os.umask(0o077)
    try:
        write_folder(tmp_path / "out", {"prometheus/a.yml": "1"})
    finally:
        os.umask(previous)
    assert [mode(path) for path in (tmp_path / "out").glob("prometheus/**/*")] == [0o644]
    assert mode(tmp_path / "out/prometheus") == 0o755
