"""The wheels that a 64-bit Pi needs, and an agent on Debian's arm64 Python under qemu-user."""

import os
import platform
import shutil
import sys
from pathlib import Path

import pytest
from containers import run
from processes import ROOT, optimum_of, relative_error

from sccd_edge.deploy.wheel import installed_wheel
from sccd_edge.keys import generate_keys

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

QEMU = "qemu-aarch64-static"


def fetch_wheels(folder, python):
    """As a user would, with the script that `deploy pi` writes."""
    wheels = folder / "wheels"
    wheels.mkdir()
    name, content = installed_wheel()
    (wheels / name).write_bytes(content)
    script = shutil.copy(ROOT / "deploy/pi4/fleet/fetch-wheels.sh", folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run(script, python, env=os.environ | {"PATH": path})
    return sorted(wheels.glob("*.whl"))


def arm64_python(folder):
    """Unpacks Debian's packages into `folder / "root"`, with an apt state of its own."""
    if platform.freedesktop_os_release().get("ID") != "debian":
        pytest.skip("the arm64 Python is made from Debian's packages")
    for name in ("lists", "archives"):
        (folder / name / "partial").mkdir(parents=True)
    settings = (
        *("APT::Architecture=arm64", "APT::Architectures=arm64", "Acquire::Languages=none"),
        *(f"Dir::State::Lists={folder}/lists", "Dir::State::status=/dev/null"),
        *(f"Dir::Cache={folder}", "Debug::NoLocking=1"),
    )
    apt = ("apt-get", *(f"-o{setting}" for setting in settings))
    run(*apt, "update")
    run(
        *apt, "install", "-y", "--download-only", "--no-install-recommends", "python3", "libstdc++6"
    )
    for package in folder.glob("archives/*.deb"):
        run("dpkg-deb", "--extract", package, folder / "root")
    return (folder / "root/usr/bin/python3").resolve()


@pytest.mark.parametrize("python", ["3.11", "3.13"], ids=["bookworm", "trixie"])
def test_every_dependency_has_a_wheel_for_a_64_bit_pi(tmp_path, python):
    names = [wheel.name for wheel in fetch_wheels(tmp_path, python)]
    print(*names, sep="\n")
    compiled = [name for name in names if not name.endswith("-none-any.whl")]
    assert all(name.endswith("aarch64.whl") for name in compiled)
    assert {"numpy", "pyzmq"} <= {name.partition("-")[0] for name in compiled}


@pytest.mark.skipif(not shutil.which(QEMU), reason=f"{QEMU} is not installed")
def test_an_arm64_agent_and_a_native_one_reach_the_pooled_answer(lab):
    python, packages = arm64_python(lab.folder), lab.folder / "packages"
    for wheel in fetch_wheels(lab.folder, python.name.removeprefix("python")):
        shutil.unpack_archive(wheel, packages, "zip")
    emulated = (QEMU, "-cpu", "cortex-a72", "-L", lab.folder / "root", python)  # A Pi 4's core.
    options = {"cwd": lab.folder, "env": {**os.environ, "PYTHONPATH": str(packages)}}
    assert run(*emulated, "-c", "import os; print(os.uname()[4])", **options).stdout == "aarch64\n"

    topology = lab.topology(2, peer_timeout_s=60)
    generate_keys(topology, lab.folder / "keys")
    native = lab.agent(topology, 1)
    flags = ("--node", 0, "--topology", topology, "--out", lab.out)
    run(*emulated, "-m", "sccd_edge", "run", *flags, **options)
    assert native.wait() == 0
    for result in lab.results(topology):
        print(f"off by {relative_error(result, optimum_of(topology)):.1e}")
        assert result["contributors"] == [0, 1]
        assert relative_error(result, optimum_of(topology)) < 1e-4
