"""This device's power sensors: the Raspberry Pi 5's PMIC, RAPL, and hwmon channels."""

import random
import re
import shutil
import statistics
import subprocess
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from sccd_edge.energy.shunts import shunt_doubt

SYSFS = Path("/sys")
PMIC, RAPL = "pmic", "rapl"

_COUNTER_INTERVAL_S = 0.25  # Far less than the minutes in which a counter wraps.
_HWMON_INTERVAL_S = 0.01
_PMIC_INTERVAL_S = 0.05  # Each reading starts a process.
_PMIC_TIMEOUT_S = 5.0
_PMIC_LINE = re.compile(r"^\s*(\w+)_([AV]) \w+\(\d+\)=(-?\d+(?:\.\d+)?)\2\s*$", re.MULTILINE)


class SensorError(Exception):
    """A sensor gave no usable figure. The message says why, and stated watts take its place."""


class Sensor(ABC):
    """`lag_s` is how long a change in power may take to show. `doubt` is why it may read wrong."""

    doubt: str | None = None

    def __init__(self, name: str, lag_s: float = 0.0) -> None:
        self.name = name
        self.lag_s = lag_s

    @abstractmethod
    def mean_watts(self, seconds: float) -> float:
        """Blocks for that long. With 0 it only checks that the sensor can be read."""


class Gauge(Sensor):
    """A sensor that gives the power at this moment."""

    def __init__(
        self, name: str, read_watts: Callable[[], float], interval_s: float, lag_s: float = 0.0
    ) -> None:
        super().__init__(name, lag_s)
        self._read_watts = read_watts
        self._interval_s = interval_s

    def mean_watts(self, seconds: float) -> float:
        deadline = time.monotonic() + seconds
        readings = [self._read_watts()]
        while (left_s := deadline - time.monotonic()) > 0:
            # Even spacing could fall into step with the load, and always hit or miss its peaks.
            time.sleep(min(left_s, random.uniform(0.5, 1.5) * self._interval_s))
            readings.append(self._read_watts())
        return statistics.fmean(readings)


class Counters(Sensor):
    """Files that count microjoules, each with the value at which it wraps, if that is known."""

    def __init__(self, name: str, ranges: Mapping[Path, Path | None], lag_s: float = 0.0) -> None:
        super().__init__(name, lag_s)
        self._ranges = ranges

    def mean_watts(self, seconds: float) -> float:
        before = self._read()
        started = now = time.monotonic()
        microjoules = 0
        while (left_s := started + seconds - now) > 0:
            time.sleep(min(left_s, _COUNTER_INTERVAL_S))
            after, now = self._read(), time.monotonic()
            microjoules += sum(self._rise(path, before[path], after[path]) for path in after)
            before = after
        return microjoules / 1e6 / (now - started) if now > started else 0.0

    def _read(self) -> dict[Path, int]:
        return {path: read_number(path) for path in self._ranges}

    def _rise(self, path: Path, before: int, after: int) -> int:
        if after >= before:
            return after - before
        if (range_file := self._ranges[path]) is None:
            raise SensorError(f"{path} went backwards")
        return after + read_number(range_file) - before


def read_number(path: Path) -> int:
    try:
        return int(path.read_text())
    except PermissionError:
        raise SensorError(f"only root may read {path}") from None
    except OSError as error:
        raise SensorError(f"cannot read {path} ({error.strerror})") from None
    except ValueError:
        raise SensorError(f"{path} holds no number") from None


def find_sensors() -> list[Sensor]:
    """Built-in ones come first. Being listed does not mean that this user can read it."""
    return [*_find_pmic(), *_find_rapl(), *_find_hwmon()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _find_pmic() -> Iterator[Sensor]:
    # Earlier models have vcgencmd too, but no currents to read.
    is_pi_5 = "bcm2712" in _text(SYSFS / "firmware/devicetree/base/compatible")
    if is_pi_5 and shutil.which("vcgencmd"):
        yield Gauge(PMIC, _read_pmic, _PMIC_INTERVAL_S)


def _read_pmic() -> float:
    """The sum over the rails that have a current. The 5 V input, and so USB, has none."""
    command = ["vcgencmd", "pmic_read_adc"]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PMIC_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SensorError(f"vcgencmd failed ({error})") from None
    values = {(rail, unit): float(value) for rail, unit, value in _PMIC_LINE.findall(done.stdout)}
    rails = [rail for rail, unit in values if unit == "A"]
    if done.returncode or not rails or any((rail, "V") not in values for rail in rails):
        said = (done.stderr + done.stdout).strip().partition("\n")[0]
        raise SensorError(
            f"`{' '.join(command)}` said {said!r}; it needs root or the group `video`"
        )
    return sum(values[rail, "A"] * values[rail, "V"] for rail in rails)


def _find_rapl() -> Iterator[Sensor]:
    # `core` and `uncore` are within a package, `psys` contains it, and intel-rapl-mmio repeats it.
    zones = [
        zone
        for zone in sorted(SYSFS.glob("class/powercap/intel-rapl:*"))
        if _text(zone / "name").startswith(("package", "dram"))
    ]
    if zones:
        yield Counters(RAPL, {zone / "energy_uj": zone / "max_energy_range_uj" for zone in zones})


def _find_hwmon() -> Iterator[Sensor]:
    chips = {chip: _text(chip / "name") for chip in sorted(SYSFS.glob("class/hwmon/hwmon*"))}
    namesakes = Counter(chips.values())
    for chip, name in chips.items():
        if namesakes[name] > 1 or not name:
            # A bus address survives a reboot, which the number in `hwmon3` may not.
            device = chip / "device"
            name += f"@{device.resolve().name if device.exists() else chip.name}"
        channels = _channels(chip)
        for number, build in sorted(channels.items()):
            sensor = build(name if len(channels) == 1 else f"{name}:{number}")
            sensor.doubt = shunt_doubt(chip, number, sensor.name)
            yield sensor


def _channels(chip: Path) -> dict[int, Callable[[str], Sensor]]:
    """Later kinds replace earlier ones: a counter misses nothing between two readings."""
    lag_s = _seconds(chip / "update_interval")
    gauge = partial(Gauge, interval_s=_HWMON_INTERVAL_S, lag_s=lag_s)
    channels: dict[int, Callable[[str], Sensor]] = {}
    for number, current in _numbered(chip, "curr", "input"):
        if (voltage := chip / f"in{number}_input").exists():
            channels[number] = partial(gauge, read_watts=partial(_volt_amps, voltage, current))
    for number, power in _numbered(chip, "power", "average"):
        averaging_s = _seconds(chip / f"power{number}_average_interval")
        channels[number] = partial(
            gauge, read_watts=partial(_watts, power), lag_s=lag_s + averaging_s
        )
    for number, power in _numbered(chip, "power", "input"):
        channels[number] = partial(gauge, read_watts=partial(_watts, power))
    for number, energy in _numbered(chip, "energy", "input"):
        channels[number] = partial(Counters, ranges={energy: None}, lag_s=lag_s)
    return channels


def _numbered(chip: Path, kind: str, item: str) -> Iterator[tuple[int, Path]]:
    for path in chip.glob(f"{kind}*_{item}"):
        if match := re.fullmatch(rf"{kind}(\d+)_{item}", path.name):
            yield int(match[1]), path


def _seconds(milliseconds: Path) -> float:
    text = _text(milliseconds)
    return int(text) / 1e3 if text.isdecimal() else 0.0


def _watts(microwatts: Path) -> float:
    return read_number(microwatts) / 1e6


def _volt_amps(millivolts: Path, milliamps: Path) -> float:
    return read_number(millivolts) * read_number(milliamps) / 1e6
