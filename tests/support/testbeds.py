"""A folder from `deploy compose`, run for real on stand-in images."""

import contextlib
import functools
import json
import os
import re
import shutil
import time
import urllib.parse

import pytest
from containers import docker, need_engine, prometheus_image, python_image, run, wheel_folder
from processes import _NO_PROXY, optimum_of, relative_error

from sccd_edge.results import read_results

PATIENCE_S = 400  # Only a failing test waits this long.

# There is no Grafana to stand in for, and no name is looked up beyond the containers.
_OVERRIDE = """services:
  grafana: {profiles: [never]}
  prometheus: {dns: [127.0.0.1]}
"""

_built = []


def remove_built_images():
    while _built:
        docker("rmi", _built.pop(0), check=False)


@functools.cache
def compose_program():
    """Set COMPOSE to choose one, as in COMPOSE=docker-compose."""
    need_engine()
    if chosen := os.environ.get("COMPOSE"):
        return chosen.split()
    for program in (("docker", "compose"), ("docker-compose",)):
        if shutil.which(program[0]) and run(*program, "version", check=False).returncode == 0:
            return program
    pytest.skip("the engine has no Compose")


def eventually(condition, what):
    """Like `wait_for`, at a pace that suits asking Docker or Prometheus."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return value


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def assert_pooled(results, topology):
    """Every node has converged to the independent solver's optimum of all rows."""
    count, optimum = len(json.loads(topology.read_text())["nodes"]), optimum_of(topology)
    assert [result["status"] for result in results] == ["converged"] * count
    assert {len(result["contributors"]) for result in results} == {count}
    worst = max(relative_error(result, optimum) for result in results)
    print(f"worst relative error {worst:.1e}, {max(r['rounds'] for r in results)} rounds")
    assert worst < 1e-4


class Deployment:
    """`context` is the folder that the image is built from, if not the generated one.

    Those that give neither it nor a `base` share an image, which the first of them builds.
    """

    def __init__(self, folder, port, context=None, base=None):
        self.folder, self.port, self.name = folder, port, f"sccd-test-{os.urandom(4).hex()}"
        self.image = f"sccd-edge-test/agent:{self.name if context or base else os.getpid()}"
        self._program = compose_program()
        _built.append(self.image)
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("SCCD_")},
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_HTTP_TIMEOUT": str(PATIENCE_S),
            "SCCD_STACK": self.name,
            "SCCD_IMAGE": self.image,
            "SCCD_BASE_IMAGE": base or python_image(),
            "SCCD_PROMETHEUS_IMAGE": prometheus_image(),
            "SCCD_PROMETHEUS_PORT": str(port),
        }
        shutil.copytree(wheel_folder(), (context or folder / "image") / "wheels")
        (folder / "compose.override.yaml").write_text(_OVERRIDE)

    def compose(self, *arguments, **options):
        done = run(*self._program, *arguments, cwd=self.folder, env=self.environment, **options)
        # The classic builder leaves a build's first stage behind, as an image without a name.
        _built.extend(re.findall(r"---> (\w+)\s+Step \S+ : FROM", done.stdout))
        return done

    def up(self):
        self.compose("up", "--detach")

    def container(self, service):
        labels = (f"project={self.name}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return docker("ps", "--all", "--quiet", *filters)

    def ask(self, path, **parameters):
        """Prometheus's answer, or None while it is starting."""
        url = f"http://127.0.0.1:{self.port}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with contextlib.suppress(OSError), _NO_PROXY.open(url, timeout=60) as response:
            return json.load(response)["data"]

    def query(self, expression):
        return (self.ask("query", query=expression) or {}).get("result", [])

    def wait_until(self, expression):
        return eventually(lambda: self.query(expression), expression)

    def wait_until_converged(self, nodes):
        """On the rows of every node."""
        done = 'sccd_outcome{status="converged"} == 1'
        self.wait_until(f"count({done} and on (node) sccd_contributors == {nodes}) == {nodes}")

    def results(self):
        print(self.compose("run", "--rm", "-T", "results").stdout)
        return read_results(self.folder / "results")

    def close(self):
        print(self.compose("logs", "--no-color", "--tail", "6", check=False).stdout)
        self.compose("down", "--volumes", "--remove-orphans", "--timeout", "5", check=False)
