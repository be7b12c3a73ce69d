"""The commands work with each dependency at the lowest version that pyproject.toml allows."""

import subprocess
import sys

import pytest
from packaging.requirements import Requirement
from processes import ROOT, metrics_of, optimum_of, relative_error, wait_for

from tests.system.test_install import ENVIRONMENT, PROJECT, run
from tests.system.test_watch import Site

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def lowest(requirement):
    [bound] = (each.version for each in requirement.specifier if each.operator == ">=")
    return f"{requirement.name}=={bound}"


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="old wheels need the oldest Python")
def test_the_commands_work_at_the_lowest_versions(lab):
    folder, site = lab.folder, Site(lab, 2, name="auto")
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    pins = [lowest(Requirement(line)) for line in PROJECT["project"]["dependencies"]]
    run("venv/bin/pip", "install", "--quiet", "--no-compile", *pins, ROOT, cwd=folder)
    program = folder / "venv/bin/sccd-edge"
    (folder / "latin.csv").write_bytes(
        site.files[0].read_text().replace("a", "°C").encode("cp1252")
    )
    (folder / "edges.txt").write_text("a b\nb c\n")
    commands = (
        "--help",
        "run --help",
        "init 0.csv 1.csv --out made.json",
        "init latin.csv --out latin.json",
        "simulate --topology made.json --out simulated",
        "topology import edges.txt --out imported.json",
        f"topology check {site.topology}",
        f"keygen --topology {site.topology}",
        f"up --topology {site.topology} --out {lab.out}",
        f"calibrate --topology {site.topology} --node 0 --wait 0 --sensor none",
        f"predict {lab.out} 0.csv",
        f"report {lab.out} simulated --out report.html",
        f"deploy compose --topology {site.topology} --out testbed",
    )
    for command in commands:
        run(program, *command.split(), cwd=folder)
    optimum = optimum_of(site.topology)
    assert all(relative_error(result, optimum) < 1e-4 for result in lab.results(site.topology))

    for mistake in ("run", "run --node", "up --max-rounds many", "predict", "upp"):
        done = subprocess.run(
            [program, *mistake.split()], env=ENVIRONMENT, capture_output=True, text=True
        )
        assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr

    waiting = [program, "run", "--topology", site.topology, "--node", "0", "--out", "scraped"]
    with subprocess.Popen(waiting, cwd=folder, env=ENVIRONMENT) as agent:
        try:
            wait_for(lambda: "sccd_rounds_total" in metrics_of(site.topology, 0), "its metrics")
        finally:
            agent.terminate()
