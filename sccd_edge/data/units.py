"""Units, as they follow a number or a column's name. They are spelt alike, never converted.

`21.5 °C`, `48%` and `$5` are read as 21.5, 48 and 5. Only known units count, so `3rd` is text. A
column's unit comes from its cells, from a line of units below the header, or from a name such as
`temp (°C)`. Two units in one column are an error, and numbers with and without a unit give a
warning.
"""

import re
import unicodedata
from functools import lru_cache

from sccd_edge.data.cells import is_number

_SPELLINGS = {
    "°C": "°c oc *c degc degreec degreesc celsius",
    "°F": "°f of *f degf degreef degreesf fahrenheit",
    "K": "kelvin °k degk",
    "°": "deg degree degrees",
    "%": "percent pct %rh rh% %rf",
    "V": "v volt volts",
    "A": "amp amps",
    "W": "w watt watts",
    "hPa": "hpa mbar mb millibar",
    "kW": "kw",
    "kWh": "kwh",
    "km/h": "kmh kph",
    "lx": "lux",
    "s": "sec secs seconds",
    "min": "mins minutes",
    "h": "hr hrs hours",
    "m": "meter meters metre metres",
    "L": "l",
    "mL": "ml",
    **{unit: unit.lower() for unit in ("ppm", "ppb", "rpm", "psi", "dB", "dBm", "Hz", "pH")},
}
_USUAL = {other: unit for unit, others in _SPELLINGS.items() for other in others.split()}
_USUAL |= {"C": "°C", "F": "°F"}
_SCALED = "m|g|s|A|V|W|Wh|Ah|VA|var|J|N|Pa|bar|Hz|L|l|S|Ω|ohm|T|mol|Sv|Bq|lm|B|bps"
_PLAIN = (
    "°C|°F|°|K|%|‰|min|h|d|t|ha|in|ft|mi|mph|kn|kt|lb|lbs|oz|gal|psi|atm|inHg|mmHg|ppm|ppb|ppt|"
    "rpm|bpm|dB|dBA|dBm|lx|NTU|pH|cfm|gpm|BTU|kcal|[$€£¥]"
)
_TERM = rf"(?:[nμumcdhkMG]?(?:{_SCALED})|{_PLAIN})(?:\^?-?[123])?"
_UNIT = re.compile(rf"/?{_TERM}(?:[/·*]{_TERM}){{0,3}}")
_QUANTITY = re.compile(r"([$€£¥]?)\s?([-+−]?[\d.,][\d.,'’\s]*(?:[eE][-+]?\d+)?)(.{0,20})")
_LONGEST = 64
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@lru_cache(maxsize=256)
def unit_named(text: str) -> str | None:
    """None for what is not known to be a unit, so that "3rd" and "7Booting" stay text."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).replace(" ", "")
    if usual := _USUAL.get(text) or _USUAL.get(text.lower()):
        return usual
    if not _UNIT.fullmatch(text):
        return None
    return re.sub("^u", "μ", text.replace("^", ""))


def split_unit(text: str) -> tuple[str, str] | None:
    """The number as it is written, and its unit, if the text is both."""
    match = _QUANTITY.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if match is None or not (match[1] or match[3]) or not is_number(match[2]):
        return None
    unit = unit_named(match[1] + match[3])
    return (match[2].strip(), unit) if unit else None


def without_unit(text: str) -> str:
    parts = split_unit(text)
    return parts[0] if parts else text


def without_units(rows: list[list[str]]) -> list[list[str]]:
    """In the columns whose last cells have them. Elsewhere "10m" is more likely a name."""
    columns = {at for cells in rows[1:][-3:] for at, text in enumerate(cells) if split_unit(text)}
    if not columns:
        return rows
    return [[without_unit(c) if at in columns else c for at, c in enumerate(row)] for row in rows]


def is_quantity(text: str) -> bool:
    """A number, with or without a unit."""
    return is_number(text) or split_unit(text) is not None


def unit_in_name(name: str) -> str | None:
    """As in "temp (°C)", "temp, °C (S/N: 7)", "wind m/s" and "temp_f"."""
    outside = _BRACKETS.sub("", name).strip()
    candidates = [*_BRACKETS.findall(name), *outside.split(",")[1:]]
    *stem, last = re.split(r"[\s_]+", outside)
    if len(last) == 1 and last.isalpha():  # More often a phase or a channel than a unit.
        candidates += [last.upper()] * ("temp" in outside.lower() and last in "cfCF")
    elif stem and last.lower() not in ("in", "min", "of"):
        candidates.append(last)
    return next(filter(None, map(unit_named, candidates)), None)
