"""A unit that the file states, and that most other devices state differently."""

import re
import unicodedata

from sccd_edge.checks.suspicion import Suspicion
from sccd_edge.checks.votes import Others, Question, unit_answers
from sccd_edge.topology.values import quote

_SPELLINGS = {
    "c": ("degc", "degreesc", "celsius", "degreescelsius", "oc"),
    "f": ("degf", "degreesf", "fahrenheit", "degreesfahrenheit"),
    "k": ("degk", "kelvin"),
    "%": ("%rh", "rh%", "rh", "percent", "pct"),
    "hpa": ("mbar", "mb", "millibar", "millibars"),
    "m/s": ("mps", "ms-1", "meters/second"),
    "km/h": ("kph", "kmh"),
    "lx": ("lux",),
    "w": ("watt", "watts"),
    "v": ("volt", "volts"),
    "a": ("amp", "amps"),
    "μg/m3": ("ug/m3",),
}
_USUAL = {other: usual for usual, others in _SPELLINGS.items() for other in others}


def usual_spelling(unit: str) -> str:
    plain = re.sub(r"[\s°º^_.]", "", unicodedata.normalize("NFKC", unit)).casefold()
    return _USUAL.get(plain, plain)


def other_unit(example: str, unit: str, cure: str) -> Suspicion:
    answers = unit_answers(usual_spelling(unit))

    def is_outvoted(others: Others) -> bool:
        counts = others.counts(Question.UNIT)
        return any(counts[answer ^ 1] > counts[answer] for answer in answers)

    message = (
        f"{example} in {quote(unit)}, but most other devices state another unit. Convert it in "
        f"this device's file. Until then take the device out of nodes, or {cure}"
    )
    return Suspicion("other_unit", message, is_outvoted)
