"""The settings that say how the files are read: `table`, `pivot` and `aliases`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sccd_edge.data.formats import open_grid
from sccd_edge.data.names import NoColumnsError
from sccd_edge.fleet.setup.columns import with_every_column
from sccd_edge.fleet.setup.databases import choose_table
from sccd_edge.fleet.setup.readings import find_pivot
from sccd_edge.fleet.setup.spellings import Header, match_columns
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.schema import PIVOT, PROBLEM
from sccd_edge.topology.values import Place


@dataclass
class Form:
    problem: ProblemSpec  # What was given, and what was found.
    found: dict[str, object] = field(default_factory=dict)  # As in the topology file.
    warnings: list[str] = field(default_factory=list)


def find_form(devices: Mapping[Path, str], given: Mapping[str, object]) -> Form:
    """`devices` names each file's. A key that is given, even as null, is not guessed."""
    form, paths = Form(_read(given)), list(devices)

    def add(key: str, value: object) -> None:
        form.found[key] = value
        form.problem = _read({**given, **form.found})

    if "table" not in given and (table := choose_table(paths, form.problem)):
        add("table", table)
    if "pivot" not in given and (pivot := find_pivot(paths, form.problem)):
        add("pivot", PIVOT.write(pivot, Path()))
    if "aliases" not in given and len(paths) > 1:
        is_pivoted = form.problem.pivot is not None
        headers = [
            Header(header_of(path, form.problem), devices[path], is_pivoted) for path in paths
        ]
        aliases, form.warnings = match_columns([header for header in headers if header.names])
        if aliases:
            add("aliases", aliases)
    return form


def _read(settings: Mapping[str, object]) -> ProblemSpec:
    problem: ProblemSpec = PROBLEM.read(dict(settings), Place(trail="problem"))
    return problem


def header_of(path: Path, problem: ProblemSpec) -> Sequence[str]:
    with suppress(NoColumnsError), open_grid(path, with_every_column(problem)) as grid:
        return [name for name in grid.names if name and grid.has_header]
    return []
