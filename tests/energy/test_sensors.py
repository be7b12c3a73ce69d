"""Sensors, their wiring and the meter, on fake sysfs trees and a fake vcgencmd."""

import asyncio
import os
import random
import statistics
from pathlib import Path

import pytest
from power_sensors import RAPL_RANGE_UJ, hwmon, interface, pmic_page, rapl, raspberry_pi, write
from scipy import stats

from sccd_edge.energy import meter, sensors
from sccd_edge.energy.sensors import Gauge, SensorError, find_sensors
from sccd_edge.energy.wiring import check_sees_traffic, choose_sensors, packets_sent
from sccd_edge.errors import InputError


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    monkeypatch.setattr(sensors, "SYSFS", tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


class Clock:
    """Stands in for `time`, and lets the fake device act as time passes."""

    def __init__(self, monkeypatch, at_time=lambda now: None):
        self.now, self._at_time = 0.0, at_time
        monkeypatch.setattr(sensors, "time", self)
        monkeypatch.setattr(sensors, "random", random.Random(0))
        monkeypatch.setattr(meter, "time", self)
        at_time(0.0)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 1e-9)
        self._at_time(self.now)


def test_hwmon_channels_are_named_and_read_in_watts(sysfs):
    hwmon(sysfs, 0, "cpu_thermal", temp1_input=48_000)
    hwmon(sysfs, 1, "rp1_adc", in1_input=1_500)
    ina219 = {"in0_input": 5, "in1_input": 5_000, "curr1_input": 499}
    hwmon(sysfs, 2, "ina219", "1-0040", power1_input=2_500_000, **ina219)
    hwmon(sysfs, 3, "ina219", "1-0041", power1_input=300_000, **ina219)
    hwmon(sysfs, 4, "ina3221", in1_input=5_000, curr1_input=800, in2_input=3_300, curr2_input=100)
    hwmon(sysfs, 5, "power_meter", power1_average=41_000_000, power1_average_interval=1_000)
    found = {sensor.name: (sensor.mean_watts(0), sensor.lag_s) for sensor in find_sensors()}
    assert found == {
        "ina219@1-0040": (2.5, 0),
        "ina219@1-0041": (0.3, 0),
        "ina3221:1": (4.0, 0),
        "ina3221:2": (0.33, 0),
        "power_meter": (41.0, 1.0),
    }


@pytest.mark.parametrize(
    ("setting", "micro_ohms", "is_described", "is_doubted"),
    [
        ("shunt_resistor", 10_000, False, True),
        ("shunt1_resistor", 10_000, False, True),
        ("shunt_resistor", 100_000, False, False),
        ("shunt_resistor", 10_000, True, False),
    ],
)
def test_a_shunt_that_the_driver_only_assumes_is_not_taken_on_trust(
    sysfs, caplog, setting, micro_ohms, is_described, is_doubted
):
    chip = hwmon(sysfs, 0, "ina219", power1_input=25_000_000, **{setting: micro_ohms})
    if is_described:
        write(chip / "device/of_node", **{"shunt-resistor": micro_ohms})
    fix = f"echo 100000 | sudo tee {chip / setting}"
    assert (fix in str(choose_sensors([]).cpu)) == is_doubted
    assert choose_sensors(["ina219=board"]).radio.name == "ina219"
    assert (fix in caplog.text) == is_doubted


def test_a_gauge_does_not_fall_into_step_with_a_pulsed_load(monkeypatch):
    clock = Clock(monkeypatch)
    gauge = Gauge("pulsed", lambda: 5.0 if (clock.now + 0.001) % 0.01 < 0.002 else 0.0, 0.01)
    assert gauge.mean_watts(100) == pytest.approx(1.0, rel=0.05)


def test_rapl_counts_each_joule_once_across_a_wrap(sysfs, monkeypatch):
    watts = {
        rapl(sysfs, "intel-rapl:0", "package-0"): 20,
        rapl(sysfs, "intel-rapl:0:0", "core"): 15,
        rapl(sysfs, "intel-rapl:0:1", "dram"): 3,
        rapl(sysfs, "intel-rapl:1", "package-1"): 10,
        rapl(sysfs, "intel-rapl:2", "psys"): 50,
        rapl(sysfs, "intel-rapl-mmio:0", "package-0"): 20,
    }

    def count(now):
        for path, rate in watts.items():
            path.write_text(f"{round((now - 0.6) * rate * 1e6) % RAPL_RANGE_UJ}\n")

    Clock(monkeypatch, count)
    [sensor] = find_sensors()
    assert sensor.mean_watts(2) == pytest.approx(20 + 3 + 10)


def test_an_hwmon_counter_is_preferred_and_a_reset_is_no_measurement(sysfs, monkeypatch):
    counter = hwmon(sysfs, 0, "ina228", power1_input=1, energy1_input=0) / "energy1_input"
    Clock(monkeypatch, lambda now: counter.write_text(str(round(now % 3 * 4e6))))
    [sensor] = find_sensors()
    assert sensor.mean_watts(2) == pytest.approx(4)
    with pytest.raises(SensorError, match="went backwards"):
        sensor.mean_watts(2)


def test_the_pmic_is_the_sum_of_its_rails(sysfs):
    raspberry_pi(sysfs)
    wiring = choose_sensors([])
    assert wiring.cpu is wiring.radio
    assert (wiring.cpu.name, wiring.cpu.mean_watts(0)) == ("pmic", pytest.approx(2.16))


@pytest.mark.parametrize(
    "page", ["Can't open device file: /dev/vcio", pmic_page(1.0)[:150], "", "\xff"]
)
def test_a_vcgencmd_that_fails_is_not_a_sensor(sysfs, page):
    raspberry_pi(sysfs).write_bytes(page.encode("latin-1"))
    assert "vcgencmd pmic_read_adc" in choose_sensors([]).cpu


def test_a_pi_4_has_no_sensor(sysfs):
    raspberry_pi(sysfs, "bcm2711")
    assert choose_sensors([]).cpu == "no power sensor was found"


def test_rapl_that_only_root_may_read_says_so(sysfs, monkeypatch):
    counter, read_text = rapl(sysfs, "intel-rapl:0", "package-0"), Path.read_text

    def as_a_user(path, **options):
        if path == counter:
            raise PermissionError
        return read_text(path, **options)

    monkeypatch.setattr(Path, "read_text", as_a_user)
    assert choose_sensors([]).cpu == f"only root may read {counter}"
    with pytest.raises(InputError, match="only root may read"):
        choose_sensors(["rapl"])


@pytest.mark.parametrize(
    ("requests", "cpu", "radio"),
    [
        ([], "rapl", None),
        (["none"], None, None),
        (["ina219"], "ina219", None),
        (["ina219=cpu"], "ina219", None),
        (["ina219=radio"], None, "ina219"),
        (["ina219=board"], "ina219", "ina219"),
        (["rapl", "ina219=radio"], "rapl", "ina219"),
    ],
)
def test_a_sensor_measures_the_radio_only_if_it_is_said_to_see_it(sysfs, requests, cpu, radio):
    rapl(sysfs, "intel-rapl:0", "package-0")
    hwmon(sysfs, 0, "ina219", power1_input=1)
    wiring = choose_sensors(requests)
    assert [getattr(part, "name", None) for part in (wiring.cpu, wiring.radio)] == [cpu, radio]


def test_one_external_sensor_is_tried_for_the_processor_and_two_need_a_choice(sysfs):
    hwmon(sysfs, 0, "ina219", power1_input=1)
    wiring = choose_sensors([])
    assert wiring.cpu.name == "ina219" and "--sensor ina219=board" in wiring.radio
    hwmon(sysfs, 1, "ina226", power1_input=1)
    assert choose_sensors([]).cpu == "choose among ina219, ina226 with --sensor"


@pytest.mark.parametrize(
    ("requests", "expected"),
    [
        (["ina291"], 'Did you mean "ina219"'),
        (["ina219=wifi"], "say where it is wired"),
        (["rapl=board"], "RAPL sees only the processor"),
        (["rapl", "ina219=board"], "would both measure the cpu"),
    ],
)
def test_a_wrong_sensor_option_names_the_fix(sysfs, requests, expected):
    rapl(sysfs, "intel-rapl:0", "package-0")
    hwmon(sysfs, 0, "ina219", power1_input=1)
    with pytest.raises(InputError, match=expected):
        choose_sensors(requests)


@pytest.mark.parametrize(
    ("sensor", "carriers", "objection"),
    [
        ("pmic", ["wlan0"], None),
        ("pmic", ["wg0", "wlan0"], None),
        ("pmic", ["wlan1"], "the traffic used wlan1"),
        ("pmic", ["eth0"], "the traffic used eth0"),
        ("pmic", ["lo"], "did not leave this device"),
        ("ina219", ["wlan1"], None),
        ("ina219", ["lo"], "did not leave this device"),
    ],
)
def test_the_traffic_must_pass_where_the_sensor_sees(sysfs, sensor, carriers, objection):
    buses = {"lo": None, "wg0": None, "wlan0": "sdio", "wlan1": "usb", "eth0": "platform"}
    counters = {name: interface(sysfs, name, bus) for name, bus in buses.items()}
    before = packets_sent()
    for name, counter in counters.items():
        counter.write_text("150" if name in carriers else "4")
    if objection is None:
        assert check_sees_traffic(Gauge(sensor, float, 1), before, 100) is None
    else:
        with pytest.raises(SensorError, match=objection):
            check_sees_traffic(Gauge(sensor, float, 1), before, 100)


class HalfTimeLoad:
    """Works half of the time, and tells the fake device when it is on."""

    def __init__(self, clock, switch):
        self._clock, self._switch = clock, switch

    async def run(self, is_done):
        self._switch(True)
        while not is_done():
            await asyncio.sleep(0.001)
        self._switch(False)

    def work_s(self):
        return self._clock.now / 2


def trials_of(sensor, load, spell_s):
    return [asyncio.run(meter.trial(sensor, load, spell_s, n % 2 == 0)) for n in range(8)]


def test_the_meter_finds_the_true_watts_through_vcgencmd(sysfs, monkeypatch):
    page = raspberry_pi(sysfs)
    load = HalfTimeLoad(Clock(monkeypatch), lambda on: page.write_text(pmic_page(1 + 2 * on)))
    [sensor] = find_sensors()
    draw = meter.conclude(sensor, trials_of(sensor, load, 0.02))
    assert (draw.source, draw.sensor) == ("measured", "pmic")
    assert draw.watts == pytest.approx(2 * 0.8 / 0.5)


def test_drift_and_a_slow_sensor_do_not_bias_the_meter(monkeypatch):
    clock, switches = Clock(monkeypatch), [(-1.0, False)]

    def watts():
        was_on = [on for when, on in switches if when <= clock.now - 0.499][-1]
        return 2.0 + 0.02 * clock.now + 1.5 * was_on

    sensor = Gauge("slow", watts, 0.01, lag_s=0.5)
    load = HalfTimeLoad(clock, lambda on: switches.append((clock.now, on)))
    assert meter.conclude(sensor, trials_of(sensor, load, 0.1)).watts == pytest.approx(3, rel=1e-3)


def test_the_margin_is_a_95_percent_interval():
    trials = [2.9, 3.1, 3.0, 3.3, 2.8, 3.0, 3.2, 2.7]
    low, high = stats.ttest_1samp(trials, 0).confidence_interval()
    draw = meter.conclude(Gauge("ina219", float, 1), trials)
    assert draw.watts == statistics.fmean(trials)
    assert draw.margin_watts == pytest.approx((high - low) / 2, rel=1e-3)


def test_noise_and_a_stuck_sensor_are_not_measurements():
    noise = random.Random(0)
    cases = [[noise.gauss(0, 0.3) for _ in range(meter.TRIALS)] for _ in range(500)]
    for trials in [*cases, [0.0] * 8, [4e-16] * 8, [-1.0] * 8]:
        with pytest.raises(SensorError, match="lost in the idle noise"):
            meter.conclude(Gauge("ina219", float, 1), trials)
