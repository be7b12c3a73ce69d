"""What a timestamp says, as seconds since 1970 by the clock as written. Its zone is ignored.

- The year may come first: `2024-01-31T14:05:00+01:00`, `2024/01/31 14:05`, `20240131T140500`.
- It may come last, as a year of two digits always does: `31.01.2024 14:05`, `31/01/24 14:05`,
  `1/31/2024 2:05 PM`.
- Months may have English names: `31-Jan-2024 14:05`, `Wed Jan 31 14:05:00 2024`.
- A date or a clock may stand alone: `2024-01-31`, `14:05`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache

DAY_S = 86_400
DAY_FIRST, MONTH_FIRST, PLAIN = "day first", "month first", "plain"

_LONGEST = 64
_FIRST_DAY = date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in range(3, len(name) + 1)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_FRACTION = r"(?:[.,]\d+)?"
_ZONE = r"(?:z|[a-z]{2,4}t\b|utc|msk)?\s*(?:[+-]\d\d?(?::?\d\d)?)?(?:\s[a-z]{3,4}$)?"
_CLOCK = re.compile(
    rf"[t_:]?(?<!\d)(\d\d?):(\d\d)(?::(\d\d{_FRACTION}))?\s*(?:([ap])\.?m\b\.?)?\s*{_ZONE}"
)
# After a date, a clock needs no colons: 20240131T1405, or 31.01.2024 14.05.
_OTHER_CLOCK = re.compile(r"(?<=\d)(?:[t_](\d\d)-?(\d\d)-?|\s(\d\d?)\.(\d\d)\.?)(?=(\d\d)|$|z)")
_DIGITS_ONLY = re.compile(r"((?:19|20)\d{6})(\d\d)?(\d\d)?(\d\d)?")
_NUMBERED_DATE = re.compile(r"(\d{1,4})([-/.])\s?(\d\d?)\2\s?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_DATE_WORDS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")


def parse_timestamp(text: str) -> float | None:
    """None if it is no timestamp, or if its day and month could be either way round."""
    seconds = set(readings(text).values())
    return seconds.pop() if len(seconds) == 1 else None


@lru_cache(maxsize=64)  # Readings that are logged a line each share their time.
def readings(text: str) -> Mapping[str, float]:
    """The seconds, for each way in which its date can be read. A bare clock is on 1970's first."""
    text = text.strip().lower()
    if digits := _DIGITS_ONLY.fullmatch(text):
        text = "{} {}:{}:{}".format(*digits.groups("00"))
    if len(text) > _LONGEST or text.isdecimal():
        return {}
    if ":" not in text:
        text = _OTHER_CLOCK.sub(_with_colons, text)
    clock = _CLOCK.search(text)
    if clock is None:
        return dict(_days(text)) if text else {}
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
        return {}
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    days = _days(f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,"))
    return {order: midnight + seconds for order, midnight in days.items()}


def _with_colons(clock: re.Match[str]) -> str:
    return f" {clock[1] or clock[3]}:{clock[2] or clock[4]}" + ":" * bool(clock[5])


@lru_cache(maxsize=64)  # A log has many rows a day.
def _days(text: str) -> Mapping[str, float]:
    if not text:
        return {PLAIN: 0.0}
    found = {}
    for order, (year, month, day) in _fields(_WEEKDAY.sub("", text)).items():
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # As in POSIX.
            with suppress(ValueError, OverflowError):
                ordinal = date(century + int(year), int(month), int(day)).toordinal()
                found[order] = float(DAY_S * (ordinal - _FIRST_DAY))
    return found


def _fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day."""
    if match := _NUMBERED_DATE.fullmatch(text):
        first, second, third = match[1] or match[5], match[3] or match[6], match[4] or match[7]
        if len(first) == 4:
            return {PLAIN: (first, second, third)}
        fields = {DAY_FIRST: (third, second, first)}
        # No country writes the month first with points.
        return fields if match[2] == "." else fields | {MONTH_FIRST: (third, first, second)}
    parts = _DATE_WORDS.findall(text)
    numbers = [number for number, _ in parts if number]
    months = [_MONTH_NUMBERS.get(word) for _, word in parts if word]
    if len(numbers) != 2 or len(months) != 1 or months[0] is None:
        return {}
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return {PLAIN: (year, str(months[0]), day)}
