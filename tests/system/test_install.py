"""Installed away from the checkout, with only the dependencies it declares, it fits a model.

Those are linked from the test environment, so nothing is downloaded.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from processes import ROOT, optimum_of, relative_error

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
# Under a git hook, GIT_DIR would turn these commands on the checkout itself.
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHON"))}


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def link_requirements(requirements, site):
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found = importlib.metadata.distribution(requirement.name)
            for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(found.locate_file(name))
            link_requirements(found.requires or (), site)


def wheel(source, site):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # By way of the sdist.
    return next(source.glob("dist/*.whl"))


def git_url(source, site):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    link_requirements(PROJECT["build-system"]["requires"], site)
    settings = ("user.name=test", "user.email=test@example.org", "commit.gpgsign=false")
    git = ["git", *(word for setting in settings for word in ("-c", setting))]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Source"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, pytest.param(git_url, marks=pytest.mark.slow)])
def test_an_installed_copy_runs_a_fit(lab, package):
    source, home = lab.folder / "source", lab.folder / "venv"
    shutil.copytree(
        ROOT / "sccd_edge", source / "sccd_edge", ignore=shutil.ignore_patterns("__pycache__")
    )
    for file in ROOT.iterdir():
        if file.is_file() and file.name != ".git":
            shutil.copy(file, source)
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    link_requirements(PROJECT["project"]["dependencies"], site)
    pip = (sys.executable, "-m", "pip", "--python", home / "bin/python")
    run(*pip, "install", "--no-index", "--no-build-isolation", package(source, site), cwd=home)
    shutil.rmtree(source)
    assert (site / "sccd_edge/py.typed").exists()

    # A user's own script must not shadow a module inside the agents.
    (lab.folder / "random.py").write_text("raise SystemExit('shadowed')")
    program, generated = home / "bin/sccd-edge", lab.folder / "ring.json"
    run(program, "topology", "generate", "ring", "--nodes", "3", "--out", generated, cwd=lab.folder)
    topology = lab.copy(generated)
    summary = run(program, "up", "--topology", topology, "--out", lab.out, cwd=lab.folder)
    assert "converged on 3 nodes" in summary
    assert relative_error(lab.result(0), optimum_of(topology)) < 1e-4
