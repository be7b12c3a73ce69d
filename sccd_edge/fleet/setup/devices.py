"""The devices that `init` was given: their names, addresses, files and links."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from sccd_edge.agent.addresses import is_loopback
from sccd_edge.data.globs import is_pattern
from sccd_edge.errors import InputError
from sccd_edge.fleet.setup.links import plan_links
from sccd_edge.fleet.setup.lists import rejoined
from sccd_edge.limits import MAX_NODES
from sccd_edge.topology.generators import KINDS
from sccd_edge.topology.importing.source import read_graph
from sccd_edge.topology.importing.tidy import tidy_graph
from sccd_edge.topology.model import Edge
from sccd_edge.topology.starter import LOOPBACK, metrics_port_for, name_after
from sccd_edge.topology.values import Host, Id, Integer, Place, quote, some_of, suggest

_TRIAL_DEVICES = 4
_SHORT_NAME = 16
_OPTION = Place(trail="--devices")
_WILDCARD = re.compile(r"[*?]|\[[^]/]*\]")
_WITH_PORT = re.compile(r"(\[.*\]|[^:]*):([0-9]{1,9})")


class Device(NamedTuple):
    id: int | str
    host: str | None = None
    port: int | None = None
    data: Path | None = None
    is_sleepy: bool = False


@dataclass(frozen=True)
class Site:
    devices: list[Device]
    edges: tuple[Edge, ...]
    notes: tuple[str, ...] = ()

    @property
    def is_trial(self) -> bool:
        return self.devices[0].host is None

    @property
    def has_files(self) -> bool:
        return self.devices[0].data is not None

    def nodes(self, base_port: int) -> list[dict[str, object]]:
        """Devices that share a host count their ports up."""
        nodes: list[dict[str, object]] = []
        taken = {(_machine(device.host), device.port) for device in self.devices}
        for name, host, port, data, is_sleepy in self.devices:
            if port is None:
                machine = _machine(host)
                free = (port for port in range(base_port, 65_537) if (machine, port) not in taken)
                port = Integer(1, 65_535).read(next(free, base_port), Place(trail="--base-port"))
                taken.add((machine, port))
            address = {"host": host or LOOPBACK, "port": port}
            own = ({"data": str(data)} if data else {}) | ({"sleepy": True} if is_sleepy else {})
            nodes.append({"id": name, **address, "metrics_port": metrics_port_for(port), **own})
        return nodes


def plan_site(
    files: Sequence[Path], listed: Sequence[str], graph: str | None, sleepy: Sequence[str] = ()
) -> Site:
    """`listed` is a count, or names and addresses. `graph` is a kind of graph, or a file."""
    devices = _listed_devices(listed)
    if graph is None or graph in KINDS:
        names = _file_names(files) if len(files) > 1 else range(_TRIAL_DEVICES)
        devices = _with_files(devices or [Device(name) for name in names], files)
        devices = _with_sleepers(devices, sleepy)
        return Site(devices, plan_links(graph, [device.is_sleepy for device in devices]))
    if not Path(graph).exists():
        raise InputError(f"--graph: {quote(graph)} is neither a file nor one of {some_of(KINDS)}.")
    imported = tidy_graph(read_graph(Path(graph)))
    by_name = {str(device.id): device for device in devices or map(Device, imported.ids)}
    if odd := sorted(by_name.keys() ^ set(map(str, imported.ids))):
        raise InputError(
            f"--graph: the devices and the ids in {graph} must be the same, but only one of them "
            f"has {some_of(odd, 8)}."
        )
    paired = _with_sleepers(_with_files(list(by_name.values()), files), sleepy)
    by_name = {str(device.id): device for device in paired}
    return Site([by_name[str(name)] for name in imported.ids], imported.edges, imported.notes)


def _machine(host: str | None) -> str | None:
    return None if host is None or is_loopback(host) else host


def _listed_devices(listed: Sequence[str]) -> list[Device]:
    if len(listed) == 1 and listed[0].isdecimal():
        count = Integer(1, MAX_NODES).read(float(listed[0]), _OPTION)
        return [Device(number) for number in range(count)]
    devices = list(map(_device, listed))
    hostless = [str(device.id) for device in devices if device.host is None]
    if 0 < len(hostless) < len(devices):
        raise _OPTION.error(
            f"some devices have an address, and these have none: {some_of(hostless, 8)}. "
            "Give each as NAME=HOST or, for a trial on this machine, give only names."
        )
    for name, uses in Counter(device.id for device in devices).items():
        if uses > 1:
            raise _OPTION.error(f"{quote(name)} is there twice. Name each one, as NAME=HOST.")
    return devices


def _device(text: str) -> Device:
    name, has_name, address = (part.strip() for part in text.rpartition("="))
    if not has_name and not set(".:").intersection(address):
        return Device(Id().read(address, _OPTION))
    match = _WITH_PORT.fullmatch(address)
    host = Host().read(match[1] if match else address, _OPTION)
    port = Integer(1, 65_535).read(int(match[2]), _OPTION) if match else None
    if not name:
        is_number = ":" in host or host.replace(".", "").isdecimal()
        name = address if is_number else host.partition(".")[0]
    return Device(Id().read(name, _OPTION), host, port)


def _with_files(devices: list[Device], files: Sequence[Path]) -> list[Device]:
    """A device gets the file that is named after it. The rest are paired in order."""
    if len(files) == 1 < len(devices):
        return devices
    if len(files) != len(devices):
        raise InputError(
            f"there are {len(files)} files for {len(devices)} devices. "
            "Give a file for each device, or a single one."
        )
    spare, own = list(files), {}
    for device in sorted(devices, key=lambda device: -len(str(device.id))):
        name = re.compile(rf"(?<![^\W_]){re.escape(str(device.id))}(?![^\W_])", re.IGNORECASE)
        if len(matches := [path for path in spare if name.search(str(path))]) == 1:
            own[device.id] = spare.pop(spare.index(matches[0]))
    return [device._replace(data=own.get(device.id) or spare.pop(0)) for device in devices]


def _with_sleepers(devices: list[Device], listed: Sequence[str]) -> list[Device]:
    names = [str(device.id) for device in devices]
    sleepers = list(map(str, rejoined(listed, names)))
    for name in sleepers:
        if name not in names:
            raise InputError(f"--sleepy: there is no device {quote(name)}. {suggest(name, names)}")
    if set(sleepers) == set(names):
        raise InputError("--sleepy: one device must stay on, to hold the others' summaries.")
    return [device._replace(is_sleepy=str(device.id) in sleepers) for device in devices]


def _file_names(files: Sequence[Path]) -> list[str]:
    """The files' own names if those are short, and otherwise the part of each path that differs."""
    stems = list(map(_stem, files))
    is_unique = len(set(stems)) == len(stems)
    if is_unique and max(map(len, stems)) <= _SHORT_NAME:
        return stems
    texts = stems if is_unique else [_WILDCARD.sub("", str(path)) for path in files]
    parts = [re.split(r"[\s/_.]+", text) for text in texts]
    start, end = _shared_words(parts), _shared_words([words[::-1] for words in parts])
    names = ["-".join(words[start : len(words) - end]) for words in parts]
    if all(names) and len(set(names)) == len(names):
        return names
    return stems if is_unique else [f"{stem}-{at}" for at, stem in enumerate(stems, 1)]


def _stem(path: Path) -> str:
    """A pattern goes by the part that its files share."""
    if not is_pattern(path):
        return name_after(path)
    return (
        name_after(Path(_WILDCARD.sub("", path.name).lstrip(" _-") or ".")).strip(" _-.") or "logs"
    )


def _shared_words(parts: list[list[str]]) -> int:
    """How many words all the lists start with."""
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*parts, strict=False))))
