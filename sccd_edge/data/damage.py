"""Count the lines that cannot be read, and refuse a file in which they are the rule.

- A line with the wrong number of cells, a stray quote, bytes that are not text, or broken JSON or
  LIBSVM is skipped. If half the lines are like that, it is an error, as the separator is probably
  wrong.
- So is a line whose cell in use is no number or timestamp. If over a fifth of a column is like
  that, it is an error, as the column is probably text.
- So is a last line with no ending whose last cell is in use and looks cut short, such as `7` below
  `79.42`.
- A tear that leaves a well-formed line, such as `2` joined to `21.5`, cannot be seen.
"""

from pathlib import Path

from sccd_edge.data.origins import place
from sccd_edge.errors import InputError
from sccd_edge.warning import ModelWarning
from sccd_edge.wording import counted

FEW_LINES = 10  # Too few to judge a file by, if more may come.
CUT_SHORT = "may be cut short, as the line has no ending. If it is whole, end the line."

_MOST_LISTED = 8
_HOPELESS = 10_000
_LONGEST_MESSAGE = 1_500


class Damage:
    def __init__(self, path: Path, growing: bool = False) -> None:
        self.path = path
        self.growing = growing
        self.intact = 0
        self._count = 0
        self._places: list[tuple[Path, str, int]] = []
        self._first = ""

    def add(self, path: Path, line: int, message: str, unit: str = "line") -> None:
        """`message` is the error that this line would be, were there many like it."""
        self._count += 1
        self._first = self._first or message
        if len(self._places) < _MOST_LISTED:
            self._places.append((path, unit, line))
        if self._count > _HOPELESS and self._count > 0.9 * line and self._count > 9 * self.intact:
            self.check()

    def check(self) -> None:
        if self._count >= max(self.intact, FEW_LINES if self.growing else 1):
            total = self._count + self.intact
            share = f" {self._count:,} of the first {total:,} lines cannot be read."
            raise InputError(self._first + share * (self._count > 1))

    def faults(self) -> tuple[ModelWarning, ...]:
        if not self._count:
            return ()
        prefix = f"{self.path}, "
        places = [place(*where).removeprefix(prefix) for where in sorted(self._places)]
        more = f" and {self._count - len(places):,} more" * (self._count > len(places))
        message = (
            f"{self.path}: skipped {counted(self._count, 'damaged line')} "
            f"({'; '.join(places)}{more}). At {self._first.removeprefix(prefix)}"
        )
        return (ModelWarning("damaged_lines", message[:_LONGEST_MESSAGE]),)
