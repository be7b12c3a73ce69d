"""Writes the tutorial's made-up sensor exports, each in another logger's style.

docs/images/run.png is the top of the tutorial's report on them, with its colours cut to 256:

    chromium --headless --hide-scrollbars --window-size=1240,940 --screenshot=run.png report.html
"""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path

HERE = Path(__file__).parent
NAMES = ("time", "temperature", "humidity", "co2", "noise", "occupied")


def readings(seed, first_day, days, busy_hours, warmth):
    """A row every quarter of an hour. People raise the CO2 slowly, and the noise at once."""
    draws, co2 = random.Random(seed), 450.0
    for step in range(96 * days):
        time = datetime(2025, 3, first_day) + timedelta(minutes=15 * step)
        occupied = draws.random() < (0.85 if time.hour in busy_hours else 0.04)
        co2 += 0.55 * (450 + 380 * occupied - co2) + draws.gauss(0, 55)
        daylight = math.sin((step % 96 - 36) * math.pi / 48)
        yield [
            f"{time:%Y-%m-%d %H:%M}",
            f"{warmth + 1.5 * daylight + 0.7 * occupied + draws.gauss(0, 0.4):.1f}",
            f"{44 - 3 * daylight + 2 * occupied + draws.gauss(0, 2.5):.1f}",
            f"{co2:.0f}",
            f"{34 + 9 * occupied + draws.gauss(0, 4.5):.1f}",
            "yes" if occupied else "no",
        ]


def write(name, rows, delimiter=","):
    (HERE / name).write_text("".join(delimiter.join(row) + "\n" for row in rows))


kitchen = list(readings(1, 3, 3, (7, 8, 12, 13, 18, 19, 20), 21.0))
for row in kitchen[130:136]:
    row[3] = "NA"
write("kitchen.csv", [NAMES, *kitchen])

office = [[cell.replace(".", ",") for cell in row] for row in readings(2, 3, 3, range(8, 18), 20.5)]
write("office.csv", [["Room logger export"], [], map(str.title, NAMES), *office], ";")

attic = [NAMES, *readings(3, 3, 3, (21, 22), 19.5)]
write("attic.csv", [[row[at] for at in (0, 3, 4, 1, 2, 5)] for row in attic], "\t")

write("today.csv", [NAMES, *readings(4, 6, 1, range(9, 17), 20.5)])
