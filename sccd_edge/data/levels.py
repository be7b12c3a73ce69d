"""The levels of categories that the topology leaves to be found in the rows."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sccd_edge.arrays import Vector
from sccd_edge.data.cells import Missing, canonical, is_number, tidy, to_number
from sccd_edge.data.grid import Column
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_LEVEL_BYTES, MAX_LEVELS
from sccd_edge.topology.model import AUTO, ProblemSpec
from sccd_edge.topology.values import quote

Levels: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]  # Each column's name and levels.

_MANY_ROWS = 100  # So many rows that share no level are not a category's.
_FIX = "Leave it out of problem.features, or list its levels in problem.categorical."


def spelling(text: str) -> str:
    """A level keeps its case, but a number is always written one way."""
    text = tidy(text)
    return canonical(text) if is_number(text) else text


def level_key(text: str) -> str:
    """The same for all the spellings of one level."""
    return canonical(spelling(text))


def sorted_levels(spellings: Iterable[str]) -> tuple[str, ...]:
    """Each level once: numbers by value, and then words whatever their case."""
    chosen = {level_key(text): text for text in sorted(spellings, reverse=True)}
    return tuple(chosen[key] for key in sorted(chosen, key=_rank))


def _rank(key: str) -> tuple[float, str]:
    number = to_number(key)
    return math.inf if number is None or math.isnan(number) else number, key


def union(ours: Levels, theirs: Levels) -> Levels:
    """Raises `ValueError` if the two are not about the same columns."""
    if [name.casefold() for name, _ in ours] != [name.casefold() for name, _ in theirs]:
        raise ValueError("the levels are those of other columns")
    pairs = zip(ours, theirs, strict=True)
    return tuple((name, sorted_levels(own + other)) for (name, own), (_, other) in pairs)


def crowded_column(levels: Levels) -> int | None:
    """The place of the column to blame, if there are more levels than a message can carry."""
    counts = [len(found) for _, found in levels]
    if max(counts, default=0) > MAX_LEVELS:
        return counts.index(max(counts))
    sizes = [sum(len(text.encode()) + 3 for text in (name, *found)) for name, found in levels]
    return sizes.index(max(sizes)) if sum(sizes) > MAX_LEVEL_BYTES else None


def crowding_error(name: str) -> InputError:
    return InputError(
        f"the column {quote(name)} has too many levels on all devices together, like an id or free "
        f'text. "auto" finds up to {MAX_LEVELS:,} in a column, and {MAX_LEVEL_BYTES // 1000} kB of '
        f"them in all. {_FIX}"
    )


def keep_used(codes: Vector, levels: Iterable[str]) -> tuple[str, ...]:
    """The levels that `codes` index, sorted; `codes` are renumbered in place to match."""
    known, present = list(levels), ~np.isnan(codes)
    indexes = codes[present].astype(np.intp)
    used = sorted_levels(known[at] for at in np.flatnonzero(np.bincount(indexes)))
    places = {level_key(text): place for place, text in enumerate(used)}
    codes[present] = np.array([places.get(level_key(text), 0) for text in known])[indexes]
    return used


def with_listed(problem: ProblemSpec, levels: Levels) -> ProblemSpec:
    """As if the topology had listed the levels that were found."""
    listed = [entry for entry in problem.categorical if entry[1] != AUTO]
    return replace(problem, categorical=tuple(sorted([*listed, *levels])))


class LevelCoder:
    """Numbers one column's levels as they stream past."""

    def __init__(self, missing: Missing, where: str) -> None:
        self._missing = missing
        self._where = where
        self._codes: dict[str, int] = {}  # By key.
        self._spellings: dict[str, str] = {}  # Likewise.

    def read(self, column: Column) -> Vector:
        """Each cell's code, or NaN if it is missing."""
        texts = column.texts()
        codes = {text: self._code(text) for text in dict.fromkeys(texts)}
        return np.fromiter(map(codes.__getitem__, texts), np.float64, len(texts))

    def finish(self, codes: Vector) -> tuple[str, ...]:
        """A level that only dropped rows had is none of the result's."""
        levels = keep_used(codes, self._spellings.values())
        self._spellings = {level_key(text): text for text in levels}  # For rows that follow.
        self._codes = {key: code for code, key in enumerate(self._spellings)}
        if len(levels) == len(codes) >= _MANY_ROWS:
            raise InputError(f"{self._where}: no two rows have the same value, like an id. {_FIX}")
        return levels

    def _code(self, text: str) -> float:
        if self._missing.anywhere(text):
            return math.nan
        key, spelt = level_key(text), spelling(text)
        self._spellings[key] = min(spelt, self._spellings.get(key, spelt))
        if len(self._spellings) > MAX_LEVELS:
            raise InputError(
                f"{self._where}: there are over {MAX_LEVELS:,} different values, like an id. {_FIX}"
            )
        return self._codes.setdefault(key, len(self._codes))
