"""Match columns whose names differ between devices, where that is safe.

Names match if they differ only in case, punctuation, a serial number, the device's own name, or a
unit that some leave out. `temp_1` and `temp_2` do not, and neither do °C and °F.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sccd_edge.data.units import unit_in_name, unit_named
from sccd_edge.fleet.setup.bookkeeping import may_be_bookkeeping
from sccd_edge.limits import MAX_NAME_LENGTH
from sccd_edge.topology.values import quote, some_of

_SERIAL = re.compile(
    r"(?<![^\W_])(?:(?:lgr|sen) )?(?:s/?n|serial(?:[ _]?(?:no|number))?)[\W_]*[a-z]{0,3}\d[\da-z-]*"
    r"|#\s?\d{4,}"
    r"|(?<![^\W_])(?:[\da-f]{2}[:-]){5}[\da-f]{2}"
    r"|(?<![^\W_])(?:0x|28-)?(?=[a-f]*\d)(?=\d*[a-f]|\d{8})[\da-f]{6,}(?![^\W_])",
    re.IGNORECASE,
)
_WORD = re.compile(r"[A-Z]+(?=[A-Z][a-z]{2})|[^\W_](?:(?<![a-z]{2})[A-Z]|[^\W_A-Z])*|[%°<>+=]")
_BEFORE_UNIT = re.compile(r"[(\[,\s_]|(?=[°%℃℉])")


class Header(NamedTuple):
    names: Sequence[str]
    device: str
    is_pivoted: bool


class _Spelling(NamedTuple):
    file: int
    name: str
    plain: str  # Without what is the device's own, and without the unit.
    unit: str | None


class Matches(NamedTuple):
    aliases: dict[str, list[str]]
    doubts: list[str]


def match_columns(headers: Sequence[Header]) -> Matches:
    folded = [{name.casefold() for name in header.names} for header in headers]
    everywhere = set.intersection(*folded) if folded else set()
    words = [{word for name in header.names for word in _words(name)} for header in headers]
    common = set.intersection(*words) if words else set()
    groups: dict[tuple[str, ...], list[_Spelling]] = defaultdict(list)
    for file, header in enumerate(headers):
        names = [name for name in header.names if name.casefold() not in everywhere]
        own = _own_words(header) - common if names else set()
        for name in names:
            spelling = _spelling(file, name, own)
            groups[_key(spelling.plain)].append(spelling)
    found = Matches({}, [])
    for key, group in groups.items():
        names = list(dict.fromkeys(spelling.name for spelling in group))
        if not key or len(set(map(str.casefold, names))) < 2:
            continue
        if len({spelling.file for spelling in group}) < len(group):
            continue  # A file has two such columns, so either might be meant.
        if len({spelling.unit for spelling in group} - {None}) > 1:
            found.doubts.append(
                f"{some_of(map(quote, names), 4)} are in different units, so they were not "
                "matched. Log them in one unit."
            )
            continue
        column = next((one.name for one in group if one.name == one.plain), group[0].plain)
        if column.casefold() in everywhere or max(map(len, names)) > MAX_NAME_LENGTH:
            continue
        found.aliases[column] = [name for name in names if name != column]
    return found


def _own_words(header: Header) -> set[str]:
    """Those that name the device: its id, or a word that all its readings have."""
    readings = [set(_words(name)) for name in header.names if not may_be_bookkeeping(name)]
    uses = Counter(word for words in readings for word in words)
    # An export has the device's readings among others, such as the sun's height.
    enough = max(2, len(readings) / 2 if header.is_pivoted else len(readings))
    serials = {word for word in uses if uses[word] > 1 and re.search(r"\d{4}", word)}
    return {word for word in uses if uses[word] >= enough} | serials | set(_words(header.device))


def _spelling(file: int, name: str, own: set[str]) -> _Spelling:
    plain, unit = _without_unit(_SERIAL.sub("", name))
    for word in reversed(list(_WORD.finditer(plain))):
        if word[0].casefold() in own:
            plain = plain[: word.start()] + plain[word.end() :].lstrip(" _-./:")
    plain = re.sub(r"[(\[][\s,]*[)\]]", "", plain).strip(" _-./:,([")
    return _Spelling(file, name, plain, unit)


def _without_unit(name: str) -> tuple[str, str | None]:
    for cut in _BEFORE_UNIT.finditer(name, 1):
        ending = name[cut.start() :].strip(" _,()[]").replace("_", "")
        unit = unit_named(ending.upper() if ending in ("c", "f") else ending)
        if unit and (unit_in_name(name) or not cut[0]):
            return name[: cut.start()], unit
    return name, None


def _words(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]


def _key(plain: str) -> tuple[str, ...]:
    """Letters run together, but numbers stay apart: 1.5 m is not 15 m."""
    return tuple(re.findall(r"\d+|\D+", re.sub(r"(?<!\d) | (?!\d)", "", " ".join(_words(plain)))))
