"""Fake sysfs trees, a fake vcgencmd, and a simulated board whose true energies are known."""

import time
from pathlib import Path

RAPL_RANGE_UJ = 262_143_328_850

IDLE_WATTS, UPDATE_WATTS, EXCHANGE_JOULES = 2.0, 3.0, 0.004


def write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (folder / name).write_text(f"{value}\n")
    return folder


def link(path, target):
    target.mkdir(parents=True, exist_ok=True)
    path.symlink_to(target)


def hwmon(sysfs, number, name, address="1-0040", **files):
    chip = write(sysfs / f"class/hwmon/hwmon{number}", name=name, **files)
    link(chip / "device", sysfs / "devices" / address)
    return chip


def rapl(sysfs, zone, name, microjoules=0):
    files = {"name": name, "energy_uj": microjoules, "max_energy_range_uj": RAPL_RANGE_UJ}
    return write(sysfs / "class/powercap" / zone, **files) / "energy_uj"


def interface(sysfs, name, bus=None):
    """Returns its packet counter. One with no bus is virtual."""
    folder = sysfs / "class/net" / name
    write(folder / "statistics", tx_packets=0)
    if bus is not None:
        link(write(folder / "device") / "subsystem", sysfs / "bus" / bus)
    return folder / "statistics/tx_packets"


def pmic_page(core_amps):
    """The rails other than the core draw 1.36 W. The core is at 0.8 V."""
    return (
        " 3V7_WL_SW_A current(0)=0.10000000A\n"
        "   3V3_SYS_A current(1)=0.30000000A\n"
        f"  VDD_CORE_A current(7)={core_amps:.8f}A\n"
        " 3V7_WL_SW_V volt(8)=3.70000000V\n"
        "   3V3_SYS_V volt(9)=3.30000000V\n"
        "  VDD_CORE_V volt(15)=0.80000000V\n"
        "     EXT5V_V volt(24)=5.10000000V\n"
        "      BATT_V volt(25)=0.00000000V\n"
    )


def raspberry_pi(sysfs, chip="bcm2712"):
    """Puts vcgencmd in `sysfs / "bin"`, and returns the file that it prints."""
    write(sysfs / "firmware/devicetree/base", compatible=f"raspberrypi,model-b\0brcm,{chip}\0")
    script = '#!/bin/sh\n[ "$1" = pmic_read_adc ] && exec cat "${0%/*}/page"'
    folder = write(sysfs / "bin", vcgencmd=script, page=pmic_page(1.0))
    (folder / "vcgencmd").chmod(0o755)
    return folder / "page"


def prelude(sysfs, **board):
    """For `Lab.start`: that process gets `sysfs`, and the board's energy in its counters."""
    return (
        f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import power_sensors\n"
        f"power_sensors.simulate_board({str(sysfs)!r}, **{board!r})"
    )


def simulate_board(sysfs, update_watts=UPDATE_WATTS, carrier="wlan0"):
    """Counts the real work of this process: time in updates, and each vector that is sent."""
    from sccd_edge.agent.transport import Transport
    from sccd_edge.energy import sensors
    from sccd_edge.objective import trial

    update_s = vectors = 0
    real_trial, real_send, real_read = trial.trial_update, Transport.send, sensors.read_number

    def charged(work):
        nonlocal update_s
        started = time.thread_time()
        outcome = work()
        update_s += time.thread_time() - started
        return outcome

    def trial_update(problem):
        update = charged(lambda: real_trial(problem))
        return lambda: charged(update)

    def send(transport, peer, data):
        nonlocal vectors
        vectors += bytes(40) in data
        real_send(transport, peer, data)

    def read_number(path):
        if path.name == "tx_packets":
            return vectors if path.parts[-3] == carrier else 0
        if path.name not in ("energy_uj", "energy1_input"):
            return real_read(path)
        joules = IDLE_WATTS * time.monotonic() + update_watts * update_s
        return round(1e6 * (joules + EXCHANGE_JOULES * vectors))

    sensors.SYSFS, sensors.read_number = Path(sysfs), read_number
    trial.trial_update, Transport.send = trial_update, send
