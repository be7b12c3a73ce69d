"""Find, in a file's first records, where the table starts and what its columns are called.

The header must be among the first 200 lines. It is a line that holds a name which `problem` asks
for, or one with no numbers and a word above a column of numbers. It may be one name short above
rows that start with a unique id, as R writes it. Names that are numbers, such as pandas's `0,1,2`,
need `problem.header`. With no header, the columns are `column 1`, `column 2` and so on. A column
with no name in the header is used only if it is asked for by number.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path

from sccd_edge.data.cells import Missing, canonical, is_number, tidy
from sccd_edge.data.formats.records import Record, usual_width
from sccd_edge.data.layout import column_number
from sccd_edge.data.names import all_spellings
from sccd_edge.data.timestamps import readings
from sccd_edge.data.units import without_units
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote

_ENOUGH_ROWS = 10  # To take a pattern in a column for more than chance.


@dataclass(frozen=True)
class Heading:
    header: int | None  # An index into the records, as is `start`.
    start: int
    names: tuple[str, ...]  # One a column; empty where there is none.
    cells: int  # In a whole row, counting the empty ones at its end.


def filled_width(cells: Sequence[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


class HeaderFinder:
    def __init__(self, path: Path, sample: Sequence[Record], problem: ProblemSpec) -> None:
        self._path = path
        self._problem = problem
        self._missing = Missing(problem.missing)
        self._lines = [line for line, _ in sample]
        self._rows = without_units([cells for _, cells in sample])
        self._written = [cells for _, cells in sample]
        self._width = usual_width(self._rows)
        regular = [cells for cells in self._rows if len(cells) == self._width]
        regular = [cells for cells in regular if any(map(is_number, cells))] or regular[1:]
        self._typical = regular[len(regular) // 2 :][-_ENOUGH_ROWS:]
        columns = enumerate(zip(*self._typical, strict=True))
        self._numeric = [at for at, cells in columns if self._holds_numbers(cells)]

    def find(self, quoted_ids: bool) -> Heading:
        """`quoted_ids` says that the rows start with a quote."""
        header = None if self._problem.header is False else self._header()
        if header is None:
            return self._without_header()
        start = header + 1
        while start + 1 < len(self._rows) and self._numeric and self._could_name(start):
            start += 1  # Units, or the like.
        return self._with_header(header, start, quoted_ids)

    def _holds_numbers(self, cells: Sequence[str]) -> bool:
        return sum(map(is_number, cells)) >= max(1, sum(map(self._missing.is_word, cells)))

    def _header(self) -> int | None:
        problem, rows = self._problem, self._rows
        asked = (problem.label, *(problem.features or ()), *dict(problem.categorical))
        asked += tuple(all_spellings(problem))
        names = {tidy(name).casefold() for name in asked if isinstance(name, str)}
        names = {name for name in names if column_number(name) is None or name.isdecimal()}
        names -= {name for name, _ in problem.categorical if name.isdecimal()}
        wide = [at for at in range(self._first_data(3) + 1) if at < len(rows) and self._is_wide(at)]
        hits = {at: len(names & {name.casefold() for name in _names(rows[at])}) for at in wide}
        if any(hits.values()):
            return max(hits, key=hits.__getitem__)
        first_data = self._first_data(1)
        counts = {
            at: len(set(_names(rows[at])) - {""})
            for at in wide
            if at < first_data and self._could_name(at)
        }
        best = [at for at in counts if counts[at] == max(counts.values())]
        if not best:
            self._check_title(first_data - 1)
            return next(iter(wide), 0) if names or problem.header else None
        rivals = [
            at for at in best if rows[at] != rows[best[0]] and not any(map(readings, rows[at]))
        ]
        if rivals and self._numeric and not names:
            raise InputError(
                f"{self._where(best[0])}: cannot tell whether this line or line "
                f"{self._lines[rivals[0]]} names the columns. Give problem.label by name."
            )
        return best[0]

    def _check_title(self, at: int) -> None:
        """Decimal commas in a file of commas make its header look like a short title."""
        cells = self._rows[at] if at >= 0 and self._numeric else [""]
        is_like_names = all(map(self._missing.is_word, cells)) and not cells[0].startswith("#")
        if is_like_names and max(2, self._width / 2) <= len(cells) < self._width:
            raise InputError(
                f"{self._where(at)}: cannot tell whether this is a title, or a header of "
                f"{len(cells)} names over rows of {self._width} values. Set problem.header to "
                "false for a title. If numbers have decimal commas, separate the columns with "
                "semicolons."
            )

    def _is_wide(self, at: int) -> bool:
        """Whether a line has enough in it to be more than a title."""
        cells, usual = self._rows[at], min(map(filled_width, self._typical), default=1)
        filled = sum(bool(text.strip()) for text in cells)
        return len(cells) >= usual - 1 and (
            filled > 1 or filled_width(cells) >= usual - (usual < 3)
        )

    def _first_data(self, run: int) -> int:
        """Where `run` rows in turn first have all their numbers. No header lies below that."""
        found = 0
        for at, cells in enumerate(self._rows if self._numeric else ()):
            is_data = len(cells) == self._width and all(is_number(cells[c]) for c in self._numeric)
            found = found + 1 if is_data else 0
            if found == run:
                return at + 1 - run
        return len(self._rows) if self._numeric else min(len(self._rows), _ENOUGH_ROWS)

    def _could_name(self, at: int) -> bool:
        cells = self._rows[at]
        if any(map(is_number, cells)) or not any(map(self._missing.is_word, cells)):
            return False
        if len(cells) != self._width:
            return True
        others = [row for row in self._typical if row != cells]
        values = {canonical(level) for level in chain(*self._problem.listed_levels.values())}
        for column, text in enumerate(cells):
            if column not in self._numeric and self._missing.is_word(text):
                if canonical(text) in {canonical(row[column]) for row in others}:
                    return False
                if readings(text) and any(readings(row[column]) for row in others):
                    return False
                if not self._numeric and canonical(text) in values:
                    return False
        if not self._numeric:
            return not any(map(self._is_wide, range(at)))
        return any(self._missing.is_word(cells[column]) for column in self._numeric)

    def _without_header(self) -> Heading:
        start = 0
        while start + 1 < len(self._rows) and self._is_title(start):
            start += 1
        if self._problem.header is None:
            self._check_is_data(start)
        asked = (self._problem.label, *(self._problem.features or ()))
        widths = [filled_width(cells) for cells in self._rows[start:]]
        width = min(self._width, max(widths + [at for at in asked if isinstance(at, int)]))
        return Heading(None, start, ("",) * width, self._width)

    def _is_title(self, at: int) -> bool:
        cells = self._rows[at]
        is_odd = len(cells) != self._width or not self._is_wide(at) or cells[0].startswith("#")
        return is_odd and self._missing.is_word(cells[0])

    def _check_is_data(self, at: int) -> None:
        """A name in a column of numbers is refused later, but these would pass for values."""
        cells = self._rows[at][: filled_width(self._rows[at])]
        fix = "Set problem.header to true if the line is a header, and to false if not."
        counted = cells[1:] if cells[:1] == [""] else cells
        if len(cells) > 2 and counted == list(map(str, range(len(counted)))):
            raise InputError(
                f"{self._where(at)}: cannot tell whether 0, 1 and so on are values, or the names "
                f"that pandas gives to columns. {fix}"
            )
        label = (self._problem.label if isinstance(self._problem.label, int) else len(cells)) - 1
        if label in self._numeric and label < len(cells) and self._missing.is_word(cells[label]):
            raise InputError(
                f"{self._where(at)}, column {label + 1}: cannot tell whether "
                f"{quote(cells[label])} is a name or a value. {fix}"
            )

    def _with_header(self, header: int, start: int, quoted_ids: bool) -> Heading:
        names, body = _names(self._written[header]), self._rows[start:]
        named = filled_width(names)
        widths = Counter(map(len, body))
        is_short = widths[len(names) + 1] > widths[len(names)]
        rows = [cells for cells in body if len(cells) == len(names) + is_short]
        spilling = sum(filled_width(cells) == named + 1 for cells in rows)
        has_ids = _are_row_ids([cells[0] for cells in rows], quoted_ids)
        if is_short and 2 * spilling > len(rows) and has_ids:
            return Heading(header, start, ("", *names[:named]), len(names) + 1)
        could_be_shifted = spilling == len(rows) > 0 and has_ids and names[0]
        if (is_short and 2 * spilling > len(rows)) or could_be_shifted:
            raise InputError(
                f"{self._where(header)}: the header has {named} names, but the rows have "
                f"{named + 1} values. Add the missing name or, if numbers have decimal commas, "
                "separate the columns with semicolons."
            )
        width = max([named, *(filled_width(cells) for cells in body if len(cells) == len(names))])
        return Heading(header, start, names[:width], len(names))

    def _where(self, at: int) -> str:
        return f"{self._path}, line {self._lines[at]}"


def _names(cells: Sequence[str]) -> tuple[str, ...]:
    first, *others = map(tidy, cells)
    return (first.lstrip("# ") or first, *others)  # NumPy writes its header as a comment.


def _are_row_ids(cells: Sequence[str], quoted: bool) -> bool:
    """R's row names are unique: words, or row numbers."""
    if len(set(cells)) < len(cells):
        return False
    if quoted or not any(map(is_number, cells)):
        return True
    if not all(text.strip().isdecimal() and len(text) < 20 for text in cells):
        return False
    numbers = [int(text.strip()) for text in cells]
    is_rising = all(low < high for low, high in pairwise(numbers))
    return is_rising and (numbers[0] <= 1 or len(numbers) >= _ENOUGH_ROWS)
