"""Rotated logs as one table. Their columns are matched by name, or else by place."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from sccd_edge.data.cells import is_number
from sccd_edge.data.damage import Damage
from sccd_edge.data.grid import Block, Cells, Grid
from sccd_edge.data.names import NoColumnsError
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec

Opener: TypeAlias = Callable[[Path, ProblemSpec, bool, Damage], AbstractContextManager[Grid]]


class Joined:
    """Only the newest file may be growing. It stays open on `stack`."""

    def __init__(
        self, files: Sequence[Path], problem: ProblemSpec, opener: Opener, damage: Damage
    ) -> None:
        self._problem = problem
        self._open = opener
        self._damage = damage
        self._live = files[-1] if damage.growing else None
        self._heads: dict[Path, Grid] = {}
        for file in files:
            with (
                suppress(NoColumnsError),
                opener(file, problem, file == self._live, Damage(file)) as grid,
            ):
                self._heads[file] = replace(grid, blocks=iter(()), more=None)
        if not self._heads:
            raise NoColumnsError(f"{damage.path}: the files are empty. Give a table with rows.")
        # A writer that goes on in a new file may not repeat its header.
        heads = [head for head in self._heads.values() if head.has_header]
        named = [head for head in heads if problem.header or not any(map(is_number, head.names))]
        self._headed = {head.path: head for head in named or heads}
        self._grid = self._whole()

    def grid(self, stack: ExitStack) -> Grid:
        self._grid.blocks = self._blocks(stack)
        return self._grid

    def _whole(self) -> Grid:
        heads = list(self._headed.values())
        newest = heads[-1] if heads else max(self._heads.values(), key=lambda h: len(h.names))
        units: dict[str, str | None] = {}
        gone: dict[str, str] = {}
        for head in heads:
            for at, name in enumerate(head.names):
                gone[name.casefold()] = name
                self._add_unit(units, head, at)
        for name in ("", *newest.names):
            gone.pop(name.casefold(), None)
        if newest.label is not None:
            gone.clear()
        names = (*gone.values(), *newest.names)  # The last one stays the label.
        return replace(
            newest,
            path=self._damage.path,
            names=names,
            units=tuple(units.get(name.casefold()) for name in names),
            damage=self._damage,
            warnings=[],
            pending=[],
            first_line=None,
        )

    def _add_unit(self, units: dict[str, str | None], head: Grid, at: int) -> None:
        key, unit = head.names[at].casefold(), head.unit_of(at)
        used = {
            str(name).casefold() for name in (*(self._problem.features or ()), self._problem.label)
        }
        is_used = self._problem.features is None or key in used
        if key and is_used and unit and units.get(key) not in (None, unit):
            raise InputError(
                f"{head.where}: {head.describe(at)} is in {unit}, but in {units[key]} in the files "
                "before. Convert one, or narrow the pattern."
            )
        units[key] = unit or units.get(key)

    def _blocks(self, stack: ExitStack) -> Iterator[Block]:
        template = next(iter(self._headed.values()), None)
        for file in self._heads:
            template = self._headed.get(file, template)
            problem = (
                self._problem if file in self._headed else replace(self._problem, header=False)
            )
            with ExitStack() as own:
                holder = stack if file == self._live else own
                part = holder.enter_context(
                    self._open(file, problem, file == self._live, self._damage)
                )
                if template and not part.has_header:
                    part = _named_like(part, template)
                yield from self._aligned(part, part.blocks)
            self._grid.warnings += part.warnings
            if file == self._live:
                self._follow(part)

    def _follow(self, part: Grid) -> None:
        self._grid.pending = part.pending
        if (more := part.more) is not None:
            self._grid.more = lambda: self._aligned(part, more())

    def _aligned(self, part: Grid, blocks: Iterator[Block]) -> Iterator[Block]:
        whole = self._grid
        own = {part.name(at).casefold(): at for at in range(len(part.names))}
        places = [own.get(whole.name(at).casefold()) for at in range(len(whole.names))]
        if part.names == whole.names and part.first_number == whole.first_number:
            places = list(range(len(part.names)))
        for block in blocks:
            count = len(block.lines)
            absent: Cells = np.zeros(count) if part.omits_zeros else [""] * count
            columns = [absent if at is None else block.columns[at] for at in places]
            is_cut = block.cut_column is not None and block.cut_column in places
            yield Block(
                block.lines, columns, part.path, places.index(block.cut_column) if is_cut else None
            )


def _named_like(part: Grid, template: Grid) -> Grid:
    if len(part.names) != len(template.names):
        raise InputError(
            f"{part.where}: there is no header, and {len(part.names)} columns where "
            f"{template.path} has {len(template.names)}. Add a header, or narrow the pattern."
        )
    return replace(part, names=template.names)
