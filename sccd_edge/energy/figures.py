"""C_cmp and C_cmm from timings and watts. A measurement is preferred to a stated figure."""

from dataclasses import dataclass
from typing import Self

from sccd_edge.energy.saved import MAX_WATTS, Draw
from sccd_edge.energy.sensors import Sensor
from sccd_edge.errors import InputError

_FLAGS = ("--cpu-watts", "--radio-watts")


@dataclass(frozen=True)
class Stated:
    cpu_watts: float | None
    radio_watts: float | None

    def __post_init__(self) -> None:
        for flag, watts in zip(_FLAGS, (self.cpu_watts, self.radio_watts), strict=True):
            if watts is not None and not 0 < watts <= MAX_WATTS:
                raise InputError(
                    f"{flag} must be a number above 0 and up to {MAX_WATTS:,.0f}, not {watts:g}"
                )

    def check_fills_gaps(
        self, cpu: Sensor | Draw | str, radio: Sensor | Draw | str, preface: str = ""
    ) -> None:
        """Text is the reason why that part is not measured."""
        parts = zip(_FLAGS, (self.cpu_watts, self.radio_watts), (cpu, radio), strict=True)
        gaps = {flag: why for flag, watts, why in parts if watts is None and isinstance(why, str)}
        if gaps:
            reasons = "; ".join(dict.fromkeys(gaps.values()))
            raise InputError(f"{preface}costs in joules need {' and '.join(gaps)}, as {reasons}.")


@dataclass(frozen=True)
class Figure:
    seconds: float | None
    draw: Draw | None
    not_measured: str | None  # Why no sensor gave the watts.

    @classmethod
    def of(cls, seconds: float | None, measured: Draw | str, stated_watts: float | None) -> Self:
        if isinstance(measured, Draw):
            return cls(seconds, measured, None)
        return cls(seconds, Draw(stated_watts, "stated") if stated_watts else None, measured)

    @property
    def joules(self) -> float | None:
        return self.seconds * self.draw.watts if self.seconds and self.draw else None

    def as_dict(self) -> dict[str, object]:
        draw = self.draw
        return {
            "seconds": self.seconds,
            "joules": self.joules,
            "watts": draw and draw.watts,
            "source": draw and draw.source,
            "sensor": draw and draw.sensor,
            "margin_watts": draw and draw.margin_watts,
            "not_measured": self.not_measured,
        }


@dataclass(frozen=True)
class Figures:
    """They are compared in joules only if both have watts."""

    update: Figure
    exchange: Figure

    @classmethod
    def of(
        cls,
        seconds: tuple[float | None, float | None],
        measured: tuple[Draw | str, Draw | str],
        stated: Stated,
    ) -> Self:
        return cls(*map(Figure.of, seconds, measured, (stated.cpu_watts, stated.radio_watts)))

    @property
    def unit(self) -> str:
        return "joules" if self.update.draw and self.exchange.draw else "seconds"

    @property
    def in_unit(self) -> tuple[float | None, float | None]:
        if self.unit == "joules":
            return self.update.joules, self.exchange.joules
        return self.update.seconds, self.exchange.seconds

    @property
    def ratio(self) -> float | None:
        update, exchange = self.in_unit
        return exchange / update if update and exchange is not None else None
