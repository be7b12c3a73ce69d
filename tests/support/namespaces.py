"""A private network for tests: a namespace a node, all joined by a bridge in one more.

Nothing is added to the machine's own namespace, so no packet or firewall rule can reach it.
"""

import os
import secrets
import shutil
import subprocess

_ENTER = """
import ctypes, os
if ctypes.CDLL(None, use_errno=True).setns(os.open("/run/netns/{name}", os.O_RDONLY), 0):
    raise OSError(ctypes.get_errno(), "cannot enter the network namespace")
"""
_RULES = """
table inet faults {
    chain partition { type filter hook input priority 0; }
    chain loss { type filter hook input priority 1; }
    counter arrived {}
    counter lost {}
}
"""


class UnavailableError(Exception):
    """This machine does not let us make namespaces."""


class Network:
    """Use it in a `with` block, which removes every namespace however it ends."""

    def __init__(self, size):
        prefix = f"sccd-test-{secrets.token_hex(4)}"
        self._switch = f"{prefix}-switch"
        self._names = [f"{prefix}-{node}" for node in range(size)]
        self._created = []

    def __enter__(self):
        if os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")):
            raise UnavailableError("needs root, ip and nft")
        try:
            self._build()
        except BaseException as error:
            self.__exit__()
            if isinstance(error, subprocess.CalledProcessError):
                # Root in a container often lacks the capabilities, or the kernel the modules.
                raise UnavailableError(f"{' '.join(error.cmd)}: {error.stderr.strip()}") from None
            raise
        return self

    def __exit__(self, *_):
        while self._created:
            subprocess.run(["ip", "netns", "delete", self._created.pop()], check=False)

    def host(self, node):
        return f"192.0.2.{node + 1}"  # Reserved for documentation, so no real device has it.

    def prelude(self, node):
        """Python that moves its process into the node's namespace."""
        return _ENTER.format(name=self._names[node])

    def lose(self, percent):
        """Packets are dropped on arrival, since TCP would be told of a drop on the way out."""
        for node in range(len(self._names)):
            self._nft(
                node,
                "add rule inet faults loss counter name arrived\n"
                f"add rule inet faults loss numgen random mod 100 < {percent} "
                "counter name lost drop",
            )

    def packets(self, counter):
        """How many have `arrived`, or were `lost`, since `lose`."""
        command = f"list counter inet faults {counter}"
        listings = (self._nft(node, command).split() for node in range(len(self._names)))
        return sum(int(words[words.index("packets") + 1]) for words in listings)

    def split(self, side, other_side):
        for near, far in ((side, other_side), (other_side, side)):
            hosts = ", ".join(map(self.host, far))
            for node in near:
                self._nft(node, f"add rule inet faults partition ip saddr {{ {hosts} }} drop")

    def heal(self):
        for node in range(len(self._names)):
            self._nft(node, "flush chain inet faults partition")

    def _build(self):
        for name in (self._switch, *self._names):
            _run("ip", "netns", "add", name)
            self._created.append(name)
        _ip(self._switch, "link add bridge0 type bridge", "link set bridge0 up")
        for node, name in enumerate(self._names):
            _ip(
                self._switch,
                f"link add port{node} type veth peer name eth0 netns {name}",
                f"link set port{node} master bridge0 up",
            )
            address = f"address add {self.host(node)}/24 dev eth0"
            _ip(name, address, "link set eth0 up", "link set lo up")
            self._nft(node, _RULES)

    def _nft(self, node, script):
        return _run("ip", "netns", "exec", self._names[node], "nft", "-f", "-", script=script)


def _ip(namespace, *commands):
    _run("ip", "-netns", namespace, "-batch", "-", script="\n".join(commands))


def _run(*command, script=""):
    options = {"capture_output": True, "text": True, "check": True, "timeout": 60}
    return subprocess.run(command, input=script + "\n", **options).stdout
