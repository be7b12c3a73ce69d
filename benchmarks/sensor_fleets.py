"""Seeded fleets of made-up sensors, clean but awkward, and the faults that can be put in them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.data.rows import Rows

Random = np.random.Generator
Sensor = Callable[[Random, int], Vector]


def _wander(random: Random, count: int) -> Vector:
    """Standard normal, and alike from row to row for up to 50 rows."""
    width = int(random.choice([1, 1, 5, 50]))
    noise = random.normal(size=count + width - 1)
    return np.convolve(noise, np.full(width, width**-0.5), "valid")


def _cycle(random: Random, count: int) -> Vector:
    period = random.choice([24, 144, 1440, 8760])
    return np.sin(2 * np.pi * (np.arange(count) / period + random.random()))


def _is_on(random: Random, count: int) -> Vector:
    return (_wander(random, count) > random.uniform(-1.3, 1.3)).astype(np.float64)


def _site(random: Random) -> float:
    """How much larger things are here."""
    return float(random.lognormal(0, 0.35))


SENSORS: dict[str, Sensor] = {
    "room_temp": lambda r, n: np.round(21 + r.normal(0, 3) + 2 * _wander(r, n), 2),
    "outside_temp": lambda r, n: np.round(
        12 + r.normal(0, 4) + 11 * _cycle(r, n) + r.normal(0, 1, n), 1
    ),
    "smooth": lambda r, n: np.round(40 + r.normal(0, 5) + 10 * _cycle(r, n), 1),
    "pressure": lambda r, n: np.round(1013 - r.exponential(30) + 6 * _wander(r, n)),
    "humidity": lambda r, n: np.round(np.clip(r.normal(80, 10) + 18 * _wander(r, n), 3, 100)),
    "dust": lambda r, n: np.round(20 * _site(r) * np.exp(_wander(r, n))),
    "bytes": lambda r, n: _site(r) * r.lognormal(3, 2, n),
    "shock": lambda r, n: r.normal(0, 1) + _site(r) * r.standard_t(2, n),
    "queue": lambda r, n: np.round(10 * _site(r) * (1 + r.pareto(1.5, n)), 1),
    "door": _is_on,
    "heater": lambda r, n: np.round(_is_on(r, n) * _site(r) * r.normal(2000, 50, n)),
    "fridge": lambda r, n: np.round(
        np.where(_is_on(r, n), _site(r) * r.normal(120, 5, n), r.normal(2, 0.1, n)), 2
    ),
    "rain": lambda r, n: np.round((_wander(r, n) > 1.2) * r.gamma(0.6, 4 * _site(r), n) * 5) / 5,
    "solar": lambda r, n: np.round(
        np.maximum(_cycle(r, n), 0) * 900 * _site(r) * r.uniform(0.4, 1, n), 1
    ),
    "people": lambda r, n: r.poisson(3 * _site(r), n).astype(np.float64),
    "level": lambda r, n: np.round(r.normal(0, 3) + _wander(r, n), 3),
    "hour": lambda r, n: (np.arange(n) + r.integers(24)) % 24.0,
    "altitude": lambda r, n: np.full(n, round(r.lognormal(5, 1))),
}


def clean_fleet(seed: int) -> list[Rows]:
    """2 to 30 devices with 10 to 5,000 rows. The first feature is always `room_temp`."""
    random = np.random.default_rng(seed)
    names = ["room_temp", *random.choice(list(SENSORS)[1:], 5, replace=False).tolist()]
    counts = np.geomspace(10, 5_000, 200)[
        random.integers(200, size=random.choice([2, 3, 3, 6, 30]))
    ]
    designs = [
        np.column_stack([SENSORS[name](random, round(count)) for name in names]) for count in counts
    ]
    spreads = np.concatenate(designs).std(axis=0) + 1e-3
    weights = random.normal(size=len(names)) * (random.random(len(names)) < 0.7)
    weights[0] = random.uniform(0.5, 2)
    is_classes, is_curved, has_tails = random.random(3) < 0.25
    level = random.choice([0, 10, 1000])
    centres = np.concatenate(designs).mean(axis=0)
    fleet = []
    for design in designs:
        scores = (design - centres) / spreads
        noise = random.standard_t(3 if has_tails else 100, len(design))
        labels = (np.tanh(scores) if is_curved else scores) @ weights + 0.3 * noise
        labels += random.normal(0, 0.5)
        if is_classes:
            fleet.append(Rows(tuple(names), design, 1.0 * (labels > 0), ("0", "1"), label="y"))
        else:
            fleet.append(Rows(tuple(names), design, level + labels, label="y"))
    return fleet


def _put(value: float, share: float = 0.0) -> Callable[[Random, Rows], Vector]:
    def fault(random: Random, rows: Rows) -> Vector:
        values = rows.design[:, 0].copy()
        values[random.choice(len(values), max(1, round(share * len(values))), replace=False)] = (
            value
        )
        return values

    return fault


def _freeze(random: Random, rows: Rows) -> Vector:
    values = rows.design[:, 0].copy()
    start = int(random.uniform(0.3, 0.7) * len(values))
    values[start:] = values[start]
    return values


# Each gives `room_temp` anew, and has the code of the warning that should follow.
FAULTS: dict[str, tuple[str, Callable[[Random, Rows], Vector]]] = {
    "One −127": ("error_code", _put(-127)),
    "One 85": ("error_code", _put(85)),
    "One 65535": ("error_code", _put(65535)),
    "−200 on a tenth of the rows": ("error_code", _put(-200, 0.1)),
    "−999 on a third of the rows": ("error_code", _put(-999, 1 / 3)),
    "0 on a tenth of the rows": ("error_code", _put(0, 0.1)),
    "One reading of 2,150": ("outlier", _put(2150)),
    "One reading of 215": ("outlier", _put(215)),
    "Stuck from about halfway": ("stuck_sensor", _freeze),
    "A row number": ("counter", lambda _, rows: np.arange(1.0, len(rows.labels) + 1)),
    "A meter's total": ("counter", lambda r, rows: r.exponential(1, len(rows.labels)).cumsum()),
    "A copy of the label": ("label_leak", lambda _, rows: 20 + rows.labels / 4),
    "°F": ("other_scale", lambda _, rows: rows.design[:, 0] * 1.8 + 32),
    "Kelvin": ("other_scale", lambda _, rows: rows.design[:, 0] + 273.15),
    "10 times as large": ("other_scale", lambda _, rows: rows.design[:, 0] * 10),
    "1,000 times as small": ("other_scale", lambda _, rows: rows.design[:, 0] / 1000),
}


def with_fault(rows: Rows, fault: str, seed: int) -> Rows:
    values = FAULTS[fault][1](np.random.default_rng(seed), rows)
    return replace(rows, design=np.column_stack([values, rows.design[:, 1:]]))
