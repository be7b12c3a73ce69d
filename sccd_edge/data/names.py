"""The names that a problem asks for, and the other spellings that files have for them.

A device with no rows yet takes its columns from its header or, if its file is empty, from
`problem.features`. Its timestamps are then known by name alone, so call that column `time`,
`timestamp` or `date`. A file with ten rows or more and none usable is an error, except under
`--watch`.
"""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from sccd_edge.data.cells import tidy
from sccd_edge.data.grid import Grid
from sccd_edge.data.layout import column_number
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

MAX_NAMES = 10_000  # Columns that are found in the rows: JSON's keys, or a pivot's names.


class NoColumnsError(InputError):
    """The file has nothing in it yet, not even a header."""


def folded(name: str) -> str:
    return tidy(name).casefold()


def model_names(problem: ProblemSpec) -> list[str]:
    """Of the features and the label, where they go by name."""
    asked = (*(problem.features or ()), problem.label)
    return [tidy(name) for name in asked if isinstance(name, str)]


def file_names(problem: ProblemSpec) -> list[str]:
    """Of the columns that are needed in the file itself."""
    if (pivot := problem.pivot) is None:
        return model_names(problem)
    return [tidy(name) for name in (pivot.time, pivot.name, pivot.value) if isinstance(name, str)]


def all_spellings(problem: ProblemSpec) -> list[str]:
    return [*model_names(problem), *file_names(problem), *chain(*dict(problem.aliases).values())]


def alias_map(problem: ProblemSpec) -> dict[str, str]:
    """From each folded alias to its column's name."""
    return {folded(other): tidy(name) for name, others in problem.aliases for other in others}


def with_aliases(grid: Grid, problem: ProblemSpec) -> Grid:
    """A column that has the name itself comes before any alias."""
    if not problem.aliases:
        return grid
    present = set(map(str.casefold, grid.names))
    names = {old: new for old, new in alias_map(problem).items() if new.casefold() not in present}
    renamed = tuple(names.get(name.casefold(), name) for name in grid.names)
    return replace(grid, names=renamed, units=tuple(map(grid.unit_of, range(len(renamed)))))


def expected_grid(path: Path, problem: ProblemSpec) -> Grid | None:
    """No rows, under the columns that the problem lists. None if it leaves them open."""
    features = problem.features or ()
    if features and all(isinstance(name, str) for name in features):
        label = problem.label if isinstance(problem.label, str) else ""
        names = tuple(tidy(str(name)) for name in (*features, label))
        time = problem.pivot and problem.pivot.time
        place = features.index(time) if time in features else None
        return Grid(path, names, True, iter(()), label=len(features), time=place)
    numbers = [column_number(name) or 0 for name in features]
    if not numbers or not 0 < min(numbers) <= max(numbers) <= MAX_NAMES:
        return None
    return Grid(path, ("",) * (max(numbers) + 1), False, iter(()), label=max(numbers))
