"""Docker for tests, with no image registry: stand-in images made from Debian's packages.

Images are tagged `sccd-edge-test/*` and kept, as are the wheels in `build/test-cache`. Remove them
to have them made again.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
from processes import ROOT

CACHE = ROOT / "build" / "test-cache"
_PYTHON = ("python3-pip", "dash", "bash", "coreutils", "findutils", "libstdc++6")
_PATH = "ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def run(*command, check=True, timeout=900, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done


def docker(*arguments, **options):
    """Its standard output."""
    return run("docker", *arguments, **options).stdout.strip()


@functools.cache
def has_engine():
    return bool(shutil.which("docker")) and run("docker", "info", check=False).returncode == 0


def need_engine():
    if not has_engine():
        pytest.skip("no Docker engine answers")


def base_image():
    """A whole minimal Debian, with apt, python3 and python3-venv."""

    def bootstrap(root):
        if shutil.which("debootstrap") is None or os.geteuid() != 0:
            pytest.skip("making a base image takes debootstrap, and root")
        suite, mirror = _apt_source()
        run("debootstrap", "--variant=minbase", "--include=python3-venv", suite, root, mirror)
        for package in root.glob("var/cache/apt/archives/*.deb"):
            package.unlink()

    return _imported("sccd-edge-test/base", bootstrap)


def python_image():
    """Stands in for python:slim. Its packages are only unpacked, which takes seconds."""
    return _imported("sccd-edge-test/python", lambda root: _unpack(root, _PYTHON))


def shaping_image():
    """`python_image` with tc."""
    return _imported("sccd-edge-test/shaping", lambda root: _unpack(root, (*_PYTHON, "iproute2")))


def prometheus_image():
    """Stands in for prom/prometheus, with the same entry point, user and data folder."""

    def unpack(root):
        _unpack(root, ("prometheus",), only=("prometheus_", "libc6_"))
        (root / "prometheus").mkdir()
        (root / "prometheus").chmod(0o777)

    settings = ('ENTRYPOINT ["/usr/bin/prometheus"]', "USER 65534", "WORKDIR /prometheus")
    return _imported("sccd-edge-test/prometheus", unpack, settings)


def wheel_folder():
    """Wheels of sccd-edge, of its dependencies and of its build backend, for Debian's python3."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    folder = CACHE / "wheels"
    with _lock("wheels"):
        with _if_changed("dependencies", repr(wanted).encode()) as changed:
            if changed:
                shutil.rmtree(folder, ignore_errors=True)
                target = ("--python-version", _debian_python(), "--only-binary", ":all:")
                run(sys.executable, "-m", "pip", "download", *target, "--dest", folder, *wanted)
        with _if_changed("source", _source()) as changed:
            if changed or not any(folder.glob("sccd_edge-*.whl")):
                for old in folder.glob("sccd_edge-*.whl"):
                    old.unlink()
                run(
                    sys.executable,
                    "-m",
                    "hatchling",
                    "build",
                    "-t",
                    "wheel",
                    "-d",
                    folder,
                    cwd=ROOT,
                )
    return folder


def _imported(tag, fill, settings=()):
    need_engine()
    with _lock(tag.replace("/", "-")):
        if not docker("images", "--quiet", tag):
            with tempfile.TemporaryDirectory() as scratch:
                root, archive = Path(scratch, "root"), Path(scratch, "root.tar")
                root.mkdir()
                root.chmod(0o755)
                fill(root)
                run("tar", "-C", root, "-cf", archive, ".")
                changes = [f"--change={setting}" for setting in (_PATH, *settings)]
                docker("import", *changes, archive, tag)
    return tag


def _unpack(root, packages, only=("",)):
    """The packages and all that they need, or those of them whose file names start with `only`."""
    _apt_source()
    archives = root.with_name("archives")
    (archives / "partial").mkdir(parents=True)
    nothing_installed = ("Dir::State::status=/dev/null", "Dir::Cache::pkgcache=")
    settings = (*nothing_installed, f"Dir::Cache::archives={archives}", "Debug::NoLocking=1")
    fetch = ("install", "--yes", "--download-only", "--no-install-recommends", *packages)
    run("apt-get", *(word for setting in settings for word in ("-o", setting)), *fetch)
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    for package in archives.glob("*.deb"):
        if package.name.startswith(only):
            extract = 'dpkg-deb --fsys-tarfile "$0" | tar -x --keep-directory-symlink -C "$1"'
            run("bash", "-o", "pipefail", "-c", extract, package, root)
    for unused in ("doc", "locale", "man", "info"):
        shutil.rmtree(root / "usr/share" / unused, ignore_errors=True)
    (root / "tmp").mkdir(exist_ok=True)
    (root / "tmp").chmod(0o1777)


def _apt_source():
    """This machine's release, and the mirror that it gets it from."""
    if shutil.which("apt-get") is None:
        pytest.skip("stand-in images are made from Debian's packages, and there is no apt here")
    suite = platform.freedesktop_os_release().get("VERSION_CODENAME")
    query = ("--format", "$(REPO_URI)", f"Codename: {suite}", "Created-By: Packages")
    mirrors = run("apt-get", "indextargets", *query).stdout.split()
    if not mirrors:
        pytest.skip("apt has no package lists to make an image from: run apt-get update")
    return suite, mirrors[0]


def _debian_python():
    _apt_source()
    facts = run("apt-cache", "show", "--no-all-versions", "python3").stdout
    return ".".join(facts.partition("\nVersion: ")[2].split(".")[:2])


def _source():
    files = [ROOT / "pyproject.toml", *sorted((ROOT / "sccd_edge").rglob("*"))]
    files = [path for path in files if path.is_file() and "__pycache__" not in path.parts]
    return b"".join(bytes(path) + path.read_bytes() for path in files)


@contextlib.contextmanager
def _if_changed(name, content):
    """Whether `content` differs from when this block last ended without an error."""
    stamp, digest = CACHE / f"{name}.sha256", hashlib.sha256(content).hexdigest()
    yield not stamp.exists() or stamp.read_text() != digest
    stamp.write_text(digest)


@contextlib.contextmanager
def _lock(name):
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
