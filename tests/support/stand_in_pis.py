"""Containers that stand in for Raspberry Pis: Debian with systemd, sshd and a user who has sudo.

They are on a Docker network of their own, with no way out to the internet.
"""

import contextlib
import json
import os
import shutil

import pytest
from containers import base_image, docker, run, wheel_folder
from processes import wait_for

from sccd_edge.deploy.pi.project import write_project
from sccd_edge.topology.reader import load_topology

IMAGE = "sccd-edge-test/pi"

_PREPARE = """
apt-get update
apt-get install --yes --no-install-recommends systemd dbus openssh-server sudo
apt-get clean
useradd --create-home pi
echo 'pi ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/pi
"""
# Docker mounts the container's own cgroups read-only, and systemd must write to them.
_BOOT = """
for mount in $(findmnt -rn -t cgroup,cgroup2 -o TARGET); do mount -o remount,bind,rw "$mount"; done
exec /lib/systemd/systemd
"""
_OPTIONS = (
    *("--cgroupns=private", "--cap-add=SYS_ADMIN", "--env=container=docker"),
    *("--tmpfs=/run", "--tmpfs=/run/lock", "--tmpfs=/tmp", "--volume=/opt"),
    "--stop-signal=SIGRTMIN+3",
)


class Pi:
    def __init__(self, name):
        self.name = name

    @property
    def address(self):
        template = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
        return docker("inspect", "--format", template, self.name)

    def sh(self, script, **options):
        options.setdefault("input", "")
        return docker("exec", "--interactive", self.name, "sh", "-ec", script, **options)

    def service(self, name):
        return self.sh(f"systemctl show sccd-edge --value --property {name}")

    def wait_for_boot(self):
        def state():
            if docker("inspect", "--format", "{{.State.Running}}", self.name) != "true":
                pytest.skip("this Docker engine does not let systemd run in a container")
            return self.sh("systemctl is-active ssh", check=False)

        wait_for(lambda: state() == "active", f"{self.name} to boot")


def need_ansible():
    for tool in ("ansible-playbook", "ssh", "ssh-keygen"):
        if shutil.which(tool) is None:
            pytest.skip(f"{tool} is not installed")


@contextlib.contextmanager
def booted(count, folder):
    """Yields the Pis. `folder` gets the `ssh_config` with which to log in to them."""
    prefix = f"sccd-edge-test-pi-{os.urandom(4).hex()}"
    image = _image(prefix)
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "login")
    (folder / "ssh_config").write_text(
        f"User pi\nIdentityFile {folder}/login\nIdentitiesOnly yes\nIdentityAgent none\n"
        f"UserKnownHostsFile {folder}/known_hosts\nStrictHostKeyChecking accept-new\n"
    )
    with contextlib.ExitStack() as cleanup:
        docker("network", "create", "--internal", prefix)
        cleanup.callback(docker, "network", "rm", prefix)
        pis = [Pi(f"{prefix}-{number}") for number in range(count)]
        for pi in pis:
            cleanup.callback(docker, "rm", "--force", "--volumes", pi.name, check=False)
            where = (f"--name={pi.name}", f"--network={prefix}")
            docker("run", "--detach", *where, *_OPTIONS, image, "sh", "-c", _BOOT)
        for pi in pis:
            pi.wait_for_boot()
            public_key = (folder / "login.pub").read_text()
            pi.sh("mkdir ~pi/.ssh; cat > ~pi/.ssh/authorized_keys", input=public_key)
        yield pis


def write_fleet(site, out):
    """What `deploy pi` writes, with the wheels that devices without internet need."""
    write_project(load_topology(site), out, None, force=False)
    for wheel in wheel_folder().glob("*.whl"):
        if not wheel.name.startswith("sccd_edge-"):
            shutil.copy(wheel, out / "wheels")


def play(out, playbook="playbook.yml", check=True, **variables):
    """`out` is in the folder that `booted` was given."""
    command = ("ansible-playbook", playbook, "--extra-vars", json.dumps(variables))
    settings = {
        "ANSIBLE_HOME": str(out.parent / "ansible"),
        "ANSIBLE_SSH_COMMON_ARGS": f"-F {out.parent / 'ssh_config'}",
        "ANSIBLE_SSH_CONTROL_PATH_DIR": str(out.parent),
        "LC_ALL": "C.UTF-8",
    }
    done = run(*command, check=check, cwd=out, env=os.environ | settings, input="")
    print(done.stdout, done.stderr)
    done.stdout = " ".join(done.stdout.split())  # Ansible folds long lines.
    return done


def _image(container):
    base = base_image()
    if not docker("images", "--quiet", IMAGE):
        try:
            docker("run", "--name", container, base, "sh", "-ec", _PREPARE)
            docker("commit", container, IMAGE)
        finally:
            docker("rm", "--force", container, check=False)
    return IMAGE
