"""Work out which of a table's columns to use, and for what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sccd_edge.data.cells import Missing, is_number, tidy
from sccd_edge.data.grid import Grid
from sccd_edge.data.times import holds_timestamps, names_timestamps
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS
from sccd_edge.topology.model import AUTO, ProblemSpec
from sccd_edge.topology.values import quote, some_of, suggest

_NUMBERED = re.compile(r"(?:column )?([0-9]{1,9})")


@dataclass(frozen=True)
class Layout:
    """Columns are indexes into a row, from 0."""

    features: tuple[int, ...]
    label: int | None
    levels: Mapping[int, tuple[str, ...]]  # Of the features that are categories.
    warnings: tuple[str, ...] = ()
    unlisted: tuple[int, ...] = ()  # Categories whose levels are to be found.
    times: tuple[int, ...] = ()  # Features that are timestamps.
    valid: Mapping[int, tuple[float | None, float | None]] = field(default_factory=dict)


def column_number(wanted: str | int) -> int | None:
    """A column that has no name goes by "column 3" or, as the key of a JSON object, by "3"."""
    if isinstance(wanted, int):
        return wanted
    match = _NUMBERED.fullmatch(tidy(wanted).casefold())
    return int(match[1]) if match else None


class ColumnFinder:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._by_folded_name: dict[str, list[int]] = {}
        for column, name in enumerate(grid.names):
            self._by_folded_name.setdefault(name.casefold(), []).append(column)

    def named_columns(self) -> list[int]:
        """One that a header leaves unnamed is a row index, or a note beside the table."""
        grid = self._grid
        return [column for column, name in enumerate(grid.names) if name or not grid.has_header]

    def look_up(self, wanted: str | int, key: str) -> int | None:
        grid = self._grid
        if isinstance(wanted, str) and (name := tidy(wanted)):
            alike = self._by_folded_name.get(name.casefold(), [])
            matches = [column for column in alike if grid.names[column] == name] or alike
            if len(matches) > 1:
                raise InputError(
                    f"{grid.where}: columns {matches[0] + 1} and {matches[1] + 1} are both named "
                    f"{quote(wanted)}. Rename one, or give its number in problem.{key}."
                )
            if matches:
                return matches[0]
            if name.isdecimal() and key not in ("categorical", "valid"):
                return None
        number = column_number(wanted)
        if number is None or not 0 <= number - grid.first_number < len(grid.names):
            return None
        return number - grid.first_number

    def find(self, wanted: str | int, key: str) -> int:
        column, grid = self.look_up(wanted, key), self._grid
        if column is not None:
            return column
        if isinstance(wanted, int):
            raise InputError(
                f"{grid.where}: problem.{key} asks for column {wanted}, but the file has "
                f"{len(grid.names)} columns. Use a number from 1 to {len(grid.names)}."
            )
        fix = suggest(tidy(wanted), filter(None, grid.names))
        if not grid.has_header or any(map(is_number, grid.names)):
            fix = "The file seems to have no header: add one, or give column numbers, unquoted."
        raise InputError(f"{grid.where}: no column {quote(wanted)} for problem.{key}. {fix}")


def find_label(grid: Grid, problem: ProblemSpec) -> int:
    finder = ColumnFinder(grid)
    if len(grid.names) == 1:
        raise InputError(
            f"{grid.where}: found a single column, but a label and a feature are needed. "
            "If there are more, name their separator in problem.delimiter."
        )
    if grid.label is not None:
        return grid.label
    if problem.label is not None:
        return finder.find(problem.label, "label")
    return max(finder.named_columns(), default=0)


def find_layout(grid: Grid, problem: ProblemSpec, label: int | None) -> Layout:
    finder, warnings = ColumnFinder(grid), []
    if problem.features is None:
        features = [column for column in finder.named_columns() if column != label]
        warnings = [
            f"{grid.path}: column {column + 1} has no name in the header, so it is not used."
            for column in sorted(set(range(len(grid.names))) - {*features, label})
        ]
    else:
        features = [finder.find(wanted, "features") for wanted in problem.features]
    levels = {}
    for wanted, listed in problem.categorical:
        look = finder.find if problem.features is None else finder.look_up
        column = look(wanted, "categorical")
        if column is None:
            continue
        if column == label or column in levels:
            role = "is the label" if column == label else "is there twice"
            raise InputError(
                f"{grid.where}: {grid.describe(column)} {role}. Take {quote(wanted)} out of "
                "problem.categorical."
            )
        levels[column] = listed
    known = {column: listed for column, listed in levels.items() if listed != AUTO}
    unlisted = tuple(column for column in levels if column not in known)
    valid = {}
    for wanted, ends in problem.valid:
        if (column := finder.look_up(wanted, "valid")) is not None:
            valid[column] = ends
        elif label is not None and grid.peek():
            warnings.append(f"{grid.where}: no column {quote(wanted)} for problem.valid.")
    layout = Layout(tuple(features), label, known, tuple(warnings), unlisted, valid=valid)
    if problem.reads_times:
        layout = _with_times(grid, problem, layout)
    _check_choice(grid, layout)
    return layout


def _with_times(grid: Grid, problem: ProblemSpec, layout: Layout) -> Layout:
    block = grid.peek()
    missing, taken = Missing(problem.missing), {layout.label, *layout.levels, *layout.unlisted}
    free = [column for column in range(len(grid.names)) if column not in taken]
    if block is None:
        stamps = [at for at in free if at == grid.time or names_timestamps(grid.names[at])]
    else:
        stamps = [at for at in free if holds_timestamps(grid.column(block, at), missing)]
    if times := tuple(column for column in layout.features if column in stamps):
        return replace(layout, times=times)
    names = some_of((quote(grid.name(column)) for column in stamps), 6)
    if problem.expand == AUTO:
        # Taken unasked, a timestamp could drop rows, or be a column that another device lacks.
        hint = (
            f"{grid.path}: for the hour and the weekday to count, add {names} to problem.features."
        )
        return replace(layout, warnings=(*layout.warnings, hint)) if stamps else layout
    if len(stamps) != 1:
        found = f"there are several: {names}. Add those to use to problem.features"
        lacking = 'no column holds any, such as 2024-01-31 14:05. Add one, or take "time" out'
        raise InputError(
            f'{grid.where}: "time" in problem.expand needs timestamps, and '
            f"{found if stamps else lacking}."
        )
    return replace(layout, features=(*layout.features, *stamps), times=tuple(stamps))


def _check_choice(grid: Grid, layout: Layout) -> None:
    count = sum(len(layout.levels[at]) if at in layout.levels else 1 for at in layout.features)
    if not 0 < count < MAX_COEFFICIENTS:
        raise InputError(
            f"{grid.where}: found {count:,} features beside the label. "
            f"Choose from 1 to {MAX_COEFFICIENTS - 1:,} with problem.features."
        )
    if layout.label is not None and layout.label in layout.features:
        raise InputError(
            f"{grid.where}: {grid.describe(layout.label)} is both the label and a feature. "
            "Take it out of problem.features, or set problem.label to another column."
        )
    columns_by_name: dict[str, int] = {}
    for column in layout.features:
        name = grid.name(column)
        if name in columns_by_name:
            raise InputError(
                f"{grid.where}: the feature {quote(name)} appears twice, as columns "
                f"{columns_by_name[name] + 1} and {column + 1}. Rename one, or list each column "
                "once in problem.features."
            )
        columns_by_name[name] = column
