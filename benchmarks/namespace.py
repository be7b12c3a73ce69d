"""A network namespace with only loopback, where the kernel counts a benchmark's traffic alone."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_INSIDE = "SCCD_BENCHMARK_ISOLATED"
_UNSHARE = ["unshare", "--map-root-user", "--net"]
# Loopback's own MTU is 65,536, and offload would count a burst of segments as one packet.
_LIKE_ETHERNET = ["ip", "link", "set", "lo", "up", "mtu", "1500", "gso_max_segs", "1"]


def enter() -> None:
    """Starts this program again inside a new one, and returns only there."""
    if not os.environ.pop(_INSIDE, None):
        if not (shutil.which("unshare") and shutil.which("ip")):
            raise SystemExit("this needs Linux, with unshare (util-linux) and ip (iproute2)")
        if subprocess.run([*_UNSHARE, "true"], check=False).returncode:
            raise SystemExit("this user may not create a network namespace")
        again = [*_UNSHARE, sys.executable, *sys.orig_argv[1:]]
        os.execvpe(again[0], again, {**os.environ, _INSIDE: "1"})
    if counts()["Packets"]:
        raise SystemExit("this is not a fresh network namespace")
    subprocess.run(_LIKE_ETHERNET, check=True)


def counts_since(before: dict[str, int]) -> dict[str, int]:
    return {name: total - before[name] for name, total in counts().items()}


def counts() -> dict[str, int]:
    """TCP counts segments before any offload merges them, so it is a check on the packets."""
    device = Path("/proc/net/dev").read_text().partition(" lo:")[2].split()
    lines = Path("/proc/net/snmp").read_text().splitlines()
    tcp = dict(zip(*(line.split() for line in lines if line.startswith("Tcp:")), strict=True))
    segments = int(tcp["OutSegs"]) + int(tcp["RetransSegs"])
    return {"Bytes": int(device[8]), "Packets": int(device[9]), "TCP segments": segments}
