"""A program's own arrays, read by the same rules as a file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sccd_edge.data.cells import tidy
from sccd_edge.data.formats.npz import blocks_of
from sccd_edge.data.grid import Grid
from sccd_edge.data.names import with_aliases
from sccd_edge.data.rows import Rows
from sccd_edge.data.table import RowsBuilder
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec


def rows_from_arrays(
    source: str,
    problem: ProblemSpec,
    rows: ArrayLike,
    labels: ArrayLike,
    features: Sequence[str] | None = None,
) -> Rows:
    """`rows` may be a data frame. `source` is what messages call them."""
    matrix, targets = _array(source, "rows", rows), _array(source, "labels", labels)
    if matrix.ndim != 2 or not matrix.size or targets.shape != matrix.shape[:1]:
        raise InputError(
            f"{source}: rows need the shape (n, columns) and labels (n,), with n above 0, "
            f"not {matrix.shape} and {targets.shape}"
        )
    names = _names(problem, rows, matrix.shape[1]) if features is None else list(features)
    if len(names) != matrix.shape[1]:
        raise InputError(f"{source}: features has {len(names)} names for {matrix.shape[1]} columns")
    grid = Grid(
        Path(source),
        names=(*(tidy(str(name)) for name in names), ""),
        has_header=any(names),
        blocks=blocks_of([*map(_column, matrix.T), _column(targets)]),
        label=len(names),
        unit="row",
    )
    grid = with_aliases(grid, problem)
    return RowsBuilder(grid, problem).read(grid.blocks)


def _array(source: str, what: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: the {what} are not an array: {error}") from None
    if hasattr(values, "toarray"):
        raise InputError(f"{source}: the {what} are a sparse matrix. Pass its .toarray()")
    if isinstance(values, np.ma.MaskedArray):  # asarray has dropped the mask.
        return np.where(np.ma.getmaskarray(values), np.array(None), array)
    return array


def _names(problem: ProblemSpec, rows: ArrayLike, width: int) -> list[Any]:
    for names in (list(getattr(rows, "columns", ())), list(problem.features or ())):
        if len(names) == width and all(isinstance(name, str) for name in names):
            return names
    return [""] * width


def _column(values: NDArray[Any]) -> NDArray[Any]:
    """None, and what pandas puts for it, are missing values."""
    if values.dtype != object:
        return values
    return np.array(
        ["" if value is None or str(value) == "<NA>" else str(value) for value in values]
    )
