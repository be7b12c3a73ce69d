"""What `deploy compose` writes, run on a real engine. The first test is the one for CI."""

import contextlib
import json
import os
import shutil
import signal
import time

import numpy as np
import pytest
from containers import docker, run, shaping_image
from processes import ROOT, nodes_of
from testbeds import Deployment, assert_pooled, eventually, inspect, remove_built_images

from sccd_edge.deploy.containers.links import has_netem

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1500)]

ER30 = ROOT / "topologies/er30.json"
NAMES = ["attic", "$HOME {{.Node.ID}}: 'no'", 2]


@pytest.fixture(scope="module", autouse=True)
def images():
    yield
    remove_built_images()


@pytest.fixture
def deploy(lab):
    with contextlib.ExitStack() as cleanup:

        def deploy(topology, *flags, folder=lab.folder / "testbed", **options):
            if topology is not None:
                generate(lab, topology, folder, *flags)
            deployment = Deployment(folder, lab.free_port(), **options)
            cleanup.callback(deployment.close)
            return deployment

        yield deploy


def generate(lab, topology, folder, *flags):
    command = lab.finish("deploy", "compose", "--topology", topology, "--out", folder, *flags)
    assert command.wait() == 0, command.stderr


def split_file(lab, seed=0, folds=None, **algorithm):
    """Three awkwardly named nodes that share out one file, which only its owner may read."""
    random, path = np.random.default_rng(seed), lab.folder / "rows.csv"
    rows = random.normal(size=(90, 3))
    rows = np.column_stack([rows, rows @ [1, -2, 0.5] + random.normal(size=90) > 0])
    np.savetxt(path, rows, delimiter=",", header="a,b,c,label", comments="")
    path.chmod(0o600)
    problem = {"loss": "logistic", "data": str(path), "split": "shuffle"}
    problem |= {"folds": folds} if folds else {}
    return lab.topology(NAMES, problem=problem, **algorithm)


def assert_every_panel_has_data(deployment, has_scores=False):
    """Those for warnings, sleepers and flapping links are empty, so need only be valid."""
    absent = ["sccd_warnings", "sccd_summary_", "_flaps_", *["sccd_held_out"] * (not has_scores)]
    dashboard = json.loads((deployment.folder / "grafana/dashboards/sccd-edge.json").read_text())
    queries = [t["expr"] for panel in dashboard["panels"] for t in panel.get("targets", ())]
    assert queries
    for query in queries:
        query = query.replace("$node", ".*").replace("$__rate_interval", "1m")
        if any(metric in query for metric in absent):
            assert deployment.ask("query", query=query) is not None
        else:
            deployment.wait_until(query)


def test_a_small_fleet_converges_and_stops_cleanly(lab, deploy):
    topology = split_file(lab, folds=3)
    fleet = deploy(topology)
    fleet.up()
    fleet.wait_until_converged(3)
    assert {series["metric"]["node"] for series in fleet.query("up == 1")} == set(map(str, NAMES))
    assert_every_panel_has_data(fleet, has_scores=True)
    alerts = (fleet.folder / "prometheus/alerts.yml").read_text().count("- alert:")
    assert len(fleet.ask("rules")["groups"][0]["rules"]) == alerts > 0

    attic = fleet.container("node-attic")
    facts, log = inspect(attic), run("docker", "logs", attic).stderr
    assert "encrypted" in log and "open to other users" not in log
    assert docker("exec", attic, "id", "-u") == "10001"
    listing = ("/data", "/etc/sccd-edge/keys", "-name", "node-*", "-printf", "%f %m %U\n")
    data, key = docker("exec", attic, "find", *listing).splitlines()
    assert data.startswith("node-attic.csv") and key == "node-attic.key 600 10001"
    assert facts["HostConfig"]["Memory"] == 256 << 20
    check = facts["Config"]["Healthcheck"]["Test"][1:]
    docker("exec", attic, *check)
    assert run("docker", "exec", "-e", "SCCD_HEALTH_PORT=1", attic, *check, check=False).returncode

    fleet.compose("stop")
    assert inspect(attic)["State"]["ExitCode"] == 0
    assert_pooled(fleet.results(), topology)


@pytest.mark.slow
def test_the_shipped_er30_comes_up_with_one_command(lab, deploy):
    checkout = lab.folder / "checkout"
    for name in ("sccd_edge", "deploy/er30"):
        shutil.copytree(ROOT / name, checkout / name)
    for name in ("Dockerfile", ".dockerignore", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, checkout)
    fleet = deploy(None, folder=checkout / "deploy/er30", context=checkout)
    fleet.up()
    started = time.monotonic()
    fleet.wait_until_converged(30)
    print(f"converged {time.monotonic() - started:.0f} s after `up` returned")
    fleet.wait_until("sum(up) == 30")
    assert_every_panel_has_data(fleet)
    nodes = [fleet.container(f"node-{node}") for node in range(30)]
    assert all("encrypted" in run("docker", "logs", node).stderr for node in nodes)
    health = ("inspect", "--format", "{{.State.Health.Status}} {{.RestartCount}}", *nodes)
    eventually(lambda: set(docker(*health).splitlines()) == {"healthy 0"}, "health checks")
    assert not fleet.query('ALERTS{alertstate="firing"}')
    assert_pooled(fleet.results(), ER30)
    base, image = (inspect(fleet.environment[f"SCCD_{n}"])["Size"] for n in ("BASE_IMAGE", "IMAGE"))
    print(f"image {image / 1e6:.0f} MB, of which the base is {base / 1e6:.0f} MB")
    print(docker("stats", "--no-stream", "--format", "{{.MemUsage}} {{.CPUPerc}}", *nodes))
    assert image - base < 130e6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ring4", "er30"])
def test_a_killed_and_a_disconnected_container_end_with_the_pooled_answer(lab, deploy, name):
    topology = lab.copy(ROOT / f"topologies/{name}.json", round_interval_s=1)
    fleet, count = deploy(topology), len(nodes_of(topology))
    fleet.up()
    killed, cut_off, network = *map(fleet.container, ("node-1", "node-2")), f"{fleet.name}_fleet"

    fleet.wait_until("min(sccd_rounds_total) >= 5")
    assert not fleet.query("sccd_fits_total > 0")
    os.kill(inspect(killed)["State"]["Pid"], signal.SIGKILL)  # `docker kill` counts as a stop.
    eventually(lambda: inspect(killed)["RestartCount"] == 1, "the restart")
    eventually(lambda: "resum" in run("docker", "logs", killed).stderr, "the checkpoint")

    assert not fleet.query("sccd_fits_total > 0")
    docker("network", "disconnect", network, cut_off)
    fleet.wait_until('sccd_neighbour_state{neighbour="2",state="down"} == 1')
    fleet.wait_until('ALERTS{alertname="SccdNodeDown",alertstate="firing",node="2"}')
    docker("network", "connect", "--alias", "node-2", network, cut_off)
    fleet.wait_until_converged(count)
    assert_pooled(fleet.results(), topology)


@pytest.mark.slow
def test_a_finished_fleet_takes_a_restart_and_then_new_data(lab, deploy):
    topology = split_file(lab)
    fleet = deploy(topology)
    fleet.up()
    fleet.wait_until_converged(3)
    attic = fleet.container("node-attic")
    key = docker("exec", attic, "cat", "/etc/sccd-edge/keys/node-attic.key")
    docker("restart", attic)
    fleet.wait_until('sccd_fits_total{node="2"} > 1')
    fleet.wait_until_converged(3)
    assert_pooled(fleet.results(), topology)

    with (fleet.folder / "data/node-attic.csv").open("a") as copy:
        copy.write("1,2,3,0\n")
    fleet.wait_until('sccd_rows{node="attic"} == 31')

    topology = split_file(lab, seed=1)
    generate(lab, topology, fleet.folder, "--force")
    fleet.up()
    assert fleet.container("node-attic") != attic
    attic, now = fleet.container("node-attic"), time.time()
    fleet.wait_until(f"count(timestamp(sccd_contributors) > {now} and sccd_contributors == 3) == 3")
    assert_pooled(fleet.results(), topology)
    assert docker("exec", attic, "cat", "/etc/sccd-edge/keys/node-attic.key") == key


@pytest.mark.slow
def test_the_papers_algorithm_keeps_its_final_figures_up(lab, deploy):
    fleet = deploy(split_file(lab, name="dadmm"))
    fleet.up()
    fleet.wait_until('sum(sccd_outcome{status="converged"}) == 3')
    assert_every_panel_has_data(fleet)
    fleet.compose("restart")
    done = 'sccd_outcome{status="converged"}'
    fleet.wait_until(f"count(timestamp({done}) > {time.time()} and on (node) {done} == 1) == 3")
    assert [result["status"] for result in fleet.results()] == ["converged"] * 3


@pytest.mark.slow
def test_a_link_profile_applies_or_says_what_the_host_lacks(lab, deploy):
    topology = split_file(lab)
    fleet = deploy(topology, "--link", "wifi-busy", base=shaping_image())
    if not has_netem():
        assert fleet.compose("up", "--detach", check=False).returncode
        assert "needs netem in the host's kernel" in fleet.compose("logs", "netem").stdout
        assert not fleet.query("up == 1")
        # The rest of the path runs with a tc that sets up a queue which every kernel has.
        script = fleet.folder / "tc"
        script.write_text('#!/bin/sh\nexec /sbin/tc qdisc replace dev "$4" root pfifo\n')
        script.chmod(0o755)
        path = fleet.folder / "compose.yaml"
        mount = 'volumes:\n      - "./tc:/usr/local/bin/tc:ro"\n'
        text = path.read_text().replace("    volumes:\n", f"    {mount}")
        path.write_text(text.replace("  netem:\n    image", f"  netem:\n    {mount}    image"))
    fleet.up()
    fleet.wait_until_converged(3)
    attic = fleet.container("node-attic")
    queue = docker("exec", attic, "/sbin/tc", "qdisc", "show", "dev", "eth0")
    assert queue.split()[1] == ("netem" if has_netem() else "pfifo")
    agent = docker("top", attic, "-o", "pid,uid").splitlines()[-1].split()
    assert agent[1] == "10001"
    assert "CapEff:\t0000000000000000" in run("cat", f"/proc/{agent[0]}/status").stdout
    fleet.compose("stop")
    assert inspect(attic)["State"]["ExitCode"] == 0
    assert_pooled(fleet.results(), topology)


@pytest.fixture
def one_host_swarm(deploy):
    if docker("info", "--format", "{{.Swarm.LocalNodeState}}") != "inactive":
        pytest.skip("this engine is in a swarm already, which is not ours to change")
    had_bridge = docker("network", "ls", "--quiet", "--filter=name=docker_gwbridge")
    addresses = ("--advertise-addr=127.0.0.1", "--listen-addr=127.0.0.1:2377")
    if (done := run("docker", "swarm", "init", *addresses, check=False)).returncode:
        pytest.skip(f"this engine cannot form a swarm: {done.stderr}")
    yield docker("info", "--format", "{{.Swarm.NodeID}}")
    docker("swarm", "leave", "--force")
    if not had_bridge:
        docker("network", "rm", "docker_gwbridge", check=False)


@pytest.mark.slow
def test_the_stack_runs_on_a_swarm(lab, deploy, one_host_swarm):
    topology = split_file(lab)
    fleet = deploy(topology, "--swarm")
    if not docker("images", "--quiet", fleet.image):
        fleet.compose("build", "agent")
    services = [node["host"] for node in nodes_of(fleet.folder / "topology.json")]
    labels = [f"--label-add=sccd-edge.{service}=true" for service in services]
    docker("node", "update", *labels, one_host_swarm)
    # Given an image's id, a swarm asks no registry for it.
    settings = {"SCCD_IMAGE": inspect(fleet.image)["Id"], "SCCD_DATA_DIR": f"{fleet.folder}/data"}
    stack = ("stack", "deploy", "--resolve-image=never", "--compose-file=stack.yaml", fleet.name)
    ours = f"--filter=label=com.docker.stack.namespace={fleet.name}"
    try:
        for _ in range(2):  # The second time must change nothing, and so must be accepted.
            generate(lab, topology, fleet.folder, "--swarm")
            docker(*stack, cwd=fleet.folder, env=fleet.environment | settings)
        eventually(lambda: len(docker("ps", "--quiet", ours).split()) == 3, "three tasks")
        fleet.compose("up", "--detach")
        fleet.wait_until_converged(3)
        results = []
        for task in docker("ps", "--quiet", ours).split():
            assert docker("exec", task, "stat", "-c%a %u", "/run/secrets/node.key") == "400 10001"
            results.append(json.loads(docker("exec", task, "sh", "-c", "cat node-*.json")))
        assert_pooled(results, topology)
    finally:
        print(docker("stack", "ps", "--no-trunc", fleet.name, check=False))
        fleet.compose("down", "--volumes", check=False)
        docker("stack", "rm", fleet.name, check=False)
        eventually(lambda: not docker("ps", "--all", "--quiet", ours), "the tasks to go")
        for volume in docker("volume", "ls", "--quiet", ours).split():
            docker("volume", "rm", volume)
