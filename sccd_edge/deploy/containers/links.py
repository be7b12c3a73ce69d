"""Wi-Fi-like links, made by netem on what each container sends.

A round trip meets a profile twice. The settings are illustrations and not measurements, and nodes
do not contend for air time.
"""

import os
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.topology.values import quote, suggest

PROFILES = {
    "wifi-good": "delay 2ms 1ms loss 0.1% rate 50mbit",
    "wifi-busy": "delay 15ms 10ms loss 1% rate 10mbit",
    "wifi-weak": "delay 60ms 30ms loss 5% rate 1mbit",
}
NETEM_FIX = (
    "Load it with `sudo modprobe sch_netem`, use a host whose kernel has it, "
    "or run `sccd-edge deploy compose` again without --link."
)


def check_profile(name: str) -> None:
    if name not in PROFILES:
        raise InputError(f"--link: there is no profile {quote(name)}. {suggest(name, PROFILES)}")


def has_netem(root: Path = Path("/")) -> bool:
    """Whether this machine's kernel has it loaded, built in, or ready to load."""
    if (root / "sys/module/sch_netem").exists():
        return True
    modules = root / "lib/modules" / os.uname().release
    lists = (modules / "modules.builtin", modules / "modules.dep")
    return any(path.is_file() and b"/sch_netem.ko" in path.read_bytes() for path in lists)
