r"""What the text in one cell means: a number, a label or nothing.

In any column, and in any case, a value is missing if it is empty, `?`, `NA`, `N/A`, `n.a.`, `<NA>`,
`NaN`, `NULL`, `\N` or a spreadsheet's error such as `#DIV/0!`. Among numbers, so are `None`, `nil`,
`missing`, `undefined`, `unavailable`, `unknown`, `.` and dashes. A level that `problem.categorical`
lists is never missing. A row that lacks the label or a feature is dropped and counted.

Labels and levels may be numbers or words. `1`, `1.0`, `1,0` and `+1` are one label, as are `Yes`
and `yes`, but `1`, `true` and `yes` are three. Without `problem.positive`, `unavailable` and
`unknown` beside two other labels are missing.
"""

import re
import unicodedata
from collections.abc import Iterable

_ALWAYS_MISSING = (
    *("", "?", "NA", "N/A", "n.a.", "<NA>", "NaN", "NULL", "\\N"),
    *("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
)
NO_STATE = ("unavailable", "unknown")  # Home Assistant's.
# Each of these may be a class or a category, but where a number is due it says there is none.
_NO_NUMBER = ("None", "nil", "missing", "undefined", ".", "-", "--", "---", "–", "—", *NO_STATE)

_TYPOGRAPHIC = str.maketrans("−－＋．，", "--+.,")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other}\s'’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d+)?",
    )
    for mark, other in (".,", ",.")
}


def to_number(text: str, mark: str = ".") -> float | None:
    """The value if `mark` is the decimal mark. The other mark, or a space, may group thousands."""
    text = (text if text.isascii() else text.translate(_TYPOGRAPHIC)).strip()
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    # Python would read an id such as 2024_01 as 202401.
    if "_" in text or (mark == "," and ("." in text or text.endswith(","))):
        return None
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """With either decimal mark."""
    number = to_number(text)
    return to_number(text, ",") is not None if number is None else number == number


def tidy(text: str) -> str:
    """Without padding or invisible characters, and with accents composed as most systems do."""
    if not text.isprintable():
        text = "".join(letter for letter in text if letter.isprintable() or letter.isspace())
    return unicodedata.normalize("NFC", " ".join(text.split()))


def canonical(text: str) -> str:
    """One spelling for a value: 1, 1.0, 1,0 and +1 are all "1", and " Yes" is "yes"."""
    number = to_number(text, "," if _DECIMAL_COMMA.fullmatch(text.strip()) else ".")
    if number is None:
        return tidy(text).casefold()
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)


class Missing:
    """The spellings of "no value": the usual ones, and those that the topology adds."""

    def __init__(self, declared: Iterable[str] = ()) -> None:
        spellings = (*_ALWAYS_MISSING, *declared)
        self._anywhere = set(map(canonical, spellings))
        self._among_numbers = self._anywhere | set(map(canonical, _NO_NUMBER))
        self.as_nan = dict.fromkeys((*spellings, *_NO_NUMBER, *self._among_numbers), "nan")
        self.numbers = [float(text) for text in self._anywhere if is_number(text)]

    def anywhere(self, text: str) -> bool:
        return canonical(text) in self._anywhere

    def among_numbers(self, text: str) -> bool:
        return canonical(text) in self._among_numbers

    def is_word(self, text: str) -> bool:
        return not is_number(text) and not self.among_numbers(text)
