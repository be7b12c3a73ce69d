"""Which sensor sees the processor, and which the radio.

- `pmic` is a Raspberry Pi 5's, and needs root or the group video. It measures C_cmm only over the
  on-board Wi-Fi, and misses its own conversion losses and anything on USB.
- `rapl` is an x86 processor's, and needs root. It measures only C_cmp.
- An hwmon chip such as `ina219` must be told its place: `=cpu`, the default, `=radio`, or `=board`
  for the device's supply. Channels are named as in `ina3221:1`, and like chips as in
  `ina219@1-0040`.

Without `--sensor`, the first of these that can be read is used, and an hwmon channel only if there
is just one.
"""

import contextlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sccd_edge.energy import sensors
from sccd_edge.energy.sensors import PMIC, RAPL, Sensor, SensorError
from sccd_edge.errors import InputError
from sccd_edge.topology.values import suggest

log = logging.getLogger(__name__)

_PARTS = {"cpu": ("cpu",), "radio": ("radio",), "board": ("cpu", "radio")}
_BUILT_IN = {PMIC: "board", RAPL: "cpu"}


@dataclass(frozen=True)
class Wiring:
    """For each part, the sensor that sees it or the reason why none does."""

    cpu: Sensor | str
    radio: Sensor | str


def choose_sensors(requests: Sequence[str]) -> Wiring:
    """`requests` are the values of `--sensor`: `NAME`, `NAME=PART`, or `none` alone."""
    if list(requests) == ["none"]:
        return Wiring("sensors are turned off", "sensors are turned off")
    found = {sensor.name: sensor for sensor in sensors.find_sensors()}
    if not requests:
        return _choose_unasked(found)
    chosen: dict[str, Sensor] = {}
    for request in requests:
        sensor, parts = _read_request(request, found)
        for part in parts:
            if chosen.setdefault(part, sensor) is not sensor:
                raise InputError(
                    f"--sensor: {chosen[part].name} and {sensor.name} would both measure the "
                    f"{part}. Keep one."
                )
    return _wiring(chosen)


def _read_request(request: str, found: Mapping[str, Sensor]) -> tuple[Sensor, tuple[str, ...]]:
    name, equals, place = request.partition("=")
    if name not in found:
        fix = suggest(name, found) if found else "None was found; state the watts instead."
        raise InputError(f"--sensor {request}: this device has no such power sensor. {fix}")
    if not equals:
        place = _BUILT_IN.get(name, "cpu")
    if place not in _PARTS:
        raise InputError(f"--sensor {request}: say where it is wired. {suggest(place, _PARTS)}")
    if name == RAPL and place != "cpu":
        raise InputError(f"--sensor {request}: RAPL sees only the processor. Give --sensor rapl.")
    try:
        found[name].mean_watts(0)
    except SensorError as error:
        raise InputError(f"--sensor {request}: {error}.") from None
    if found[name].doubt:
        log.warning("%s", found[name].doubt)
    return found[name], _PARTS[place]


def _choose_unasked(found: Mapping[str, Sensor]) -> Wiring:
    """An hwmon channel of unknown wiring is tried for the processor, whose load it must follow."""
    external = [name for name in found if name not in _BUILT_IN]
    reasons = []
    for name in found:
        if name in _BUILT_IN or len(external) == 1:
            try:
                found[name].mean_watts(0)
                if doubt := found[name].doubt:
                    raise SensorError(f"{doubt}; if it is marked R010, give --sensor {name}")
            except SensorError as error:
                reasons.append(str(error))
            else:
                return _wiring(dict.fromkeys(_PARTS[_BUILT_IN.get(name, "cpu")], found[name]))
    if len(external) > 1:
        reasons.append(f"choose among {', '.join(external)} with --sensor")
    reason = "; ".join(reasons) or "no power sensor was found"
    return Wiring(reason, reason)


def _wiring(chosen: Mapping[str, Sensor]) -> Wiring:
    if "radio" in chosen:
        return Wiring(chosen.get("cpu", "no sensor was named for the processor"), chosen["radio"])
    cpu = chosen["cpu"]
    if cpu.name == RAPL:
        return Wiring(cpu, "rapl sees only the processor")
    hint = f"if it is on the device's supply, give --sensor {cpu.name}=board"
    return Wiring(cpu, f"{cpu.name} is not known to see the radio; {hint}")


def packets_sent() -> dict[str, int]:
    """By each network interface that is hardware, unlike loopback, a bridge or a tunnel."""
    counts = {}
    for device in sensors.SYSFS.glob("class/net/*/device"):
        with contextlib.suppress(SensorError):
            counts[device.parent.name] = sensors.read_number(
                device.parent / "statistics/tx_packets"
            )
    return counts


def check_sees_traffic(sensor: Sensor, before: Mapping[str, int], exchanges: int) -> None:
    """Raises `SensorError` unless the exchanges since `before` passed where `sensor` can see."""
    now = packets_sent()
    carriers = [name for name in before if now.get(name, 0) - before[name] >= exchanges]
    if not carriers:
        raise SensorError("the exchanges did not leave this device, so no radio took part")
    unseen = [name for name in carriers if not _is_on_board_wifi(name)]
    if sensor.name == PMIC and unseen:
        raise SensorError(f"the traffic used {unseen[0]}, and pmic sees only the on-board Wi-Fi")


def _is_on_board_wifi(interface: str) -> bool:
    """A Pi's own radio is on the SDIO bus. One on USB or PCIe draws from the unmetered 5 V."""
    bus = sensors.SYSFS / "class/net" / interface / "device/subsystem"
    return bus.resolve().name == "sdio"
