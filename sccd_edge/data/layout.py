"""Work out from a file's first records whether it has a header, and which columns to use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sccd_edge.data.cells import CellReader, to_number
from sccd_edge.data.records import Record
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, suggest


@dataclass(frozen=True)
class Layout:
    """Columns are indexes into a data row, from 0."""

    has_header: bool
    names: tuple[str, ...]  # One for each cell of a data row; empty where there is none.
    features: tuple[int, ...]
    label: int
    warnings: tuple[str, ...] = ()

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def describe(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({quote(name)})" if name else "")


def find_layout(
    path: Path, sample: Sequence[Record], problem: ProblemSpec, reader: CellReader
) -> Layout:
    if not sample:
        raise InputError(f"{path}: the file is empty. Give a CSV file with at least one row.")
    line, first = sample[0]
    where = f"{path}, line {line}"
    body = [cells for _, cells in sample[1:]] or [first]
    if len(first) == 1:
        raise InputError(
            f"{where}: found a single column, {quote(first[0])}. "
            "Separate the columns with commas, and remove any title above the header."
        )
    has_header = _is_header(where, first, body, problem, reader)
    names = _header_names(where, first, body) if has_header else ("",) * len(first)
    finder = _ColumnFinder(where, names)

    # A column with no name in a header is a row index or the effect of a trailing comma.
    candidates = [column for column, name in enumerate(names) if name or not has_header]
    if not candidates:
        raise InputError(f"{where}: the header has no names. Remove the line, or fill it in.")
    label = candidates[-1] if problem.label is None else finder.find(problem.label, "label")
    warnings = []
    if problem.features is None:
        features = [column for column in candidates if column != label]
        warnings = [
            f"{path}: column {column + 1} has no name in the header, so it is not used."
            for column in sorted(set(range(len(names))) - {*candidates, label})
        ]
    else:
        features = [finder.find(wanted, "features") for wanted in problem.features]
    layout = Layout(has_header, names, tuple(features), label, tuple(warnings))
    _check_choice(where, layout)
    return layout


def _is_header(
    where: str, first: list[str], body: list[list[str]], problem: ProblemSpec, reader: CellReader
) -> bool:
    wanted = (problem.label, *(problem.features or ()))
    if any(isinstance(column, str) for column in wanted):
        return True
    label = (problem.label if isinstance(problem.label, int) else len(first)) - 1
    numbered = set(problem.features or range(1, len(first) + 1)) - {label + 1}
    has_names = any(reader.is_word(text) for at, text in enumerate(first, 1) if at in numbered)
    # Over a header one name short, the numbers count one column too far.
    is_short = len(first) < len(body[0]) and any(map(reader.is_word, first))
    if (has_names or is_short) and all(to_number(text) is None for text in first):
        return True
    # Taking a doubtful line for data is safe where numbers are due: a name there is an error.
    # Among class labels it would pass for one more class.
    below = [cells[label] for cells in body if label < len(cells)]
    if below and label < len(first) and reader.is_word(first[label]):
        are_numbers = any(to_number(text) is not None for text in below)
        if are_numbers and not any(map(reader.is_word, below)):
            raise InputError(
                f"{where}, column {label + 1}: cannot tell whether {quote(first[label])} is a "
                "name or a value. If the line is a header, give problem.label by name; "
                "if not, correct the value."
            )
    return False


def _header_names(where: str, header: list[str], body: list[list[str]]) -> tuple[str, ...]:
    names = tuple(" ".join(text.split()) for text in header)
    widths = Counter(map(len, body))
    if widths[len(names) + 1] <= widths[len(names)]:
        return names
    wider = [cells for cells in body if len(cells) == len(names) + 1]
    if not any(cells[-1].strip() for cells in wider):
        return (*names, "")
    # R leaves its row names, which are unique, out of the header.
    if len({cells[0] for cells in wider}) == len(wider):
        return ("", *names)
    raise InputError(
        f"{where}: the header has {len(names)} names, but the rows have {len(names) + 1} values "
        "and do not start with a row id. Add the missing name."
    )


class _ColumnFinder:
    def __init__(self, where: str, names: tuple[str, ...]) -> None:
        self._where = where
        self._names = names
        self._by_folded_name: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            self._by_folded_name.setdefault(name.casefold(), []).append(column)

    def find(self, wanted: str | int, key: str) -> int:
        if isinstance(wanted, int):
            if wanted > len(self._names):
                raise InputError(
                    f"{self._where}: problem.{key} asks for column {wanted}, but the file has "
                    f"{len(self._names)} columns. Use a number from 1 to {len(self._names)}."
                )
            return wanted - 1
        name = " ".join(wanted.split())
        alike = self._by_folded_name.get(name.casefold(), [])
        matches = [column for column in alike if self._names[column] == name] or alike
        if len(matches) > 1:
            raise InputError(
                f"{self._where}: columns {matches[0] + 1} and {matches[1] + 1} are both named "
                f"{quote(wanted)}. Rename one, or give its number in problem.{key}."
            )
        if not matches:
            fix = suggest(name, filter(None, self._names))
            if any(to_number(text) is not None for text in self._names):
                fix = "The file seems to have no header: add one, or give column numbers, unquoted."
            raise InputError(f"{self._where}: no column {quote(wanted)} for problem.{key}. {fix}")
        return matches[0]


def _check_choice(where: str, layout: Layout) -> None:
    if not 0 < len(layout.features) < MAX_COEFFICIENTS:
        raise InputError(
            f"{where}: found {len(layout.features):,} feature columns beside the label. "
            f"Choose from 1 to {MAX_COEFFICIENTS - 1:,} with problem.features."
        )
    if layout.label in layout.features:
        raise InputError(
            f"{where}: {layout.describe(layout.label)} is both the label and a feature. "
            "Take it out of problem.features, or set problem.label to another column."
        )
    columns_by_name: dict[str, int] = {}
    for column in layout.features:
        name = layout.name(column)
        if name in columns_by_name:
            raise InputError(
                f"{where}: the feature {quote(name)} appears twice, as columns "
                f"{columns_by_name[name] + 1} and {column + 1}. Rename one, or list each column "
                "once in problem.features."
            )
        columns_by_name[name] = column
