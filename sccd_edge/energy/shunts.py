"""An INA chip measures the voltage over a resistor, whose size its driver must be told."""

import contextlib
from pathlib import Path

_DEFAULT_MICRO_OHMS = "10000"


def shunt_doubt(chip: Path, channel: int, name: str) -> str | None:
    """A complaint, if the driver has only its default to go by."""
    if any(chip.glob("device/of_node/**/shunt-resistor*")):  # The board's description gave it.
        return None
    for setting in (chip / "shunt_resistor", chip / f"shunt{channel}_resistor"):
        with contextlib.suppress(OSError, UnicodeError):
            if setting.read_text().strip() == _DEFAULT_MICRO_OHMS:
                return (
                    f"{name}'s driver assumes a 0.01 ohm shunt, so on a common board, marked R100, "
                    f"it reads ten times too high; there, run `echo 100000 | sudo tee {setting}`"
                )
    return None
