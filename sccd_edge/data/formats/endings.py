"""Judge the last cell of a file that has no final line ending, as many whole files have none."""

import re
from collections.abc import Sequence

CELLS_COMPARED = 200

_SOME, _MANY = 3, 20  # Cells above, for a clear sign and for a faint one.
_NUMBER = re.compile(r"[-+]?([0-9]+)([.,]?)([0-9]*)(.*)")


def looks_cut(text: str, above: Sequence[str]) -> bool:
    """Whether it stops short of a form that all the cells above it have."""
    text, above = text.strip(), [cell.strip() for cell in above]
    if not text or text in above:
        return False
    numbers = [match for cell in above if (match := _NUMBER.fullmatch(cell))]
    if (last := _NUMBER.fullmatch(text)) is None or 2 * len(numbers) < len(above):
        return len(above) >= _MANY and any(
            above.count(cell) > 1 for cell in above if cell.startswith(text)
        )
    if len(numbers) < _SOME:
        return False
    whole, mark, decimals, rest = last.groups()
    if rest or all(number[4] for number in numbers):  # A unit, or an exponent.
        return all(number[4].startswith(rest) and number[4] != rest for number in numbers)
    if mark and not decimals:
        return all(number[3] or not number[2] for number in numbers)
    fewest, is_many = min(len(number[3]) for number in numbers), len(numbers) >= _MANY
    if mark:  # 79.4 may follow 79.42 by rounding, but not 79.40.
        return len(decimals) < fewest and any(number[3].endswith("0") for number in numbers)
    is_short = len(whole) < min(len(number[1]) for number in numbers)
    return is_short + (fewest > 0) + is_many >= 2
