"""A program's own rows, as an array, a data frame or a mapping, made into a model's inputs."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sccd_edge.arrays import Matrix, Vector
from sccd_edge.data.cells import canonical, is_number, tidy
from sccd_edge.data.grid import Block, Grid
from sccd_edge.data.layout import Layout
from sccd_edge.data.prediction import LenientReader
from sccd_edge.data.timestamps import readings
from sccd_edge.errors import InputError
from sccd_edge.prediction.feature_map import FeatureMap
from sccd_edge.topology.values import quote, some_of

RawRows: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

_Cells: TypeAlias = NDArray[Any]


def read_inputs(feature_map: FeatureMap, rows: Any) -> Matrix:
    """A category may come as its levels, or already as its 0/1 features."""
    names = list(getattr(rows, "columns", rows if isinstance(rows, Mapping) else ()))
    if not any(isinstance(name, str) for name in names):
        matrix = _without_unused_times(feature_map, _array(rows))
        if _holds_inputs(feature_map, matrix):
            return finite_numbers(matrix, "rows")
        names = _names_for(feature_map, matrix.shape)
        rows = dict(zip(names, matrix.T, strict=True))
    given = {tidy(str(name)).casefold(): name for name in names}
    exact, inputs = set(names), set(feature_map.inputs)
    found: dict[str, Vector] = {}

    def cells_of(wanted: str) -> _Cells | None:
        name = wanted if wanted in exact else given.get(tidy(wanted).casefold())
        return None if name is None else _cells(rows, name)

    for column in feature_map.columns:
        made = [name for name in feature_map.names_from(column) if name in inputs]
        ready = [cells for name in made if (cells := cells_of(name)) is not None]
        if len(ready) == len(made) and column not in feature_map.times:
            pairs = zip(made, ready, strict=True)
            found |= {name: finite_numbers(cells, f"rows' {name!r}") for name, cells in pairs}
        elif (cells := cells_of(column)) is not None:
            found |= _decode(feature_map, column, cells)
        else:
            raise InputError(
                f"the rows have no column {column!r}. Name their columns as in the model's "
                "`columns`, or pass an array in that order"
            )
    if len(lengths := {len(values) for values in found.values()}) > 1:
        raise InputError(f"the rows' columns differ in length: {min(lengths)} and {max(lengths)}")
    return np.column_stack([found[name] for name in feature_map.inputs])


def finite_numbers(values: Any, what: str) -> NDArray[np.float64]:
    try:
        numbers = np.atleast_1d(np.asarray(values, np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"the {what} are not an array of numbers: {error}") from None
    if not (is_finite := np.isfinite(numbers)).all():
        raise InputError(
            f"the {what} hold NaN or infinity, first at index {np.argwhere(~is_finite)[0, 0]}. "
            "Leave such rows out"
        )
    return numbers


def _array(rows: Any) -> NDArray[Any]:
    try:
        return np.atleast_1d(np.asarray(rows))
    except (TypeError, ValueError) as error:
        raise InputError(f"the rows are not an array of numbers: {error}") from None


def _without_unused_times(feature_map: FeatureMap, matrix: NDArray[Any]) -> NDArray[Any]:
    """Under "auto" a model may turn out not to use the timestamps that it was trained with."""
    spare = matrix.shape[-1] - len(feature_map.columns)
    if feature_map.times or spare < 1 or matrix.ndim != 2 or matrix.dtype.kind not in "OUM":
        return matrix
    firsts = map(str, matrix[:1].flat)
    stamps = [at for at, text in enumerate(firsts) if readings(text) and not is_number(text)]
    return np.delete(matrix, stamps, axis=1) if len(stamps) == spare else matrix


def _holds_inputs(feature_map: FeatureMap, matrix: NDArray[Any]) -> bool:
    """Whether its categories are already 0/1 features, and nothing else needs reading."""
    if matrix.shape[1:] != (len(feature_map.inputs),):
        return False
    if len(feature_map.inputs) != len(feature_map.columns):
        return not feature_map.times
    # Each category has one feature, so only the cells can tell which of the two they are.
    is_ready = False
    for column, levels in feature_map.categories.items():
        cells = set(map(canonical, set(map(str, matrix[:, feature_map.columns.index(column)]))))
        if not cells <= {"0", "1"}:
            return False
        is_ready |= not cells <= set(map(canonical, levels))
    return (is_ready or not feature_map.categories) and not feature_map.times


def _names_for(feature_map: FeatureMap, shape: tuple[int, ...]) -> list[str]:
    listed = [name for name in feature_map.reading.features or () if isinstance(name, str)]
    for names in (feature_map.columns, feature_map.inputs, listed):
        if names and shape[1:] == (len(names),):
            return list(names)
    raise InputError(
        f"the model needs rows of shape (n, {len(feature_map.columns)}), not {shape}. "
        f"Its columns are {some_of(map(quote, feature_map.columns), 8)}"
    )


def _cells(rows: Any, name: Any) -> _Cells:
    if hasattr(rows, "columns"):
        cells = _array(rows[[name]])
        with suppress(ValueError):
            cells = cells.squeeze(axis=1)
    else:
        cells = _array(rows[name])
    if cells.ndim != 1:
        raise InputError(f"the rows' {name!r} must be one column, and has the shape {cells.shape}")
    return cells


def _decode(feature_map: FeatureMap, name: str, cells: _Cells) -> dict[str, Vector]:
    """Levels or timestamps, read by the same rules as a file's."""
    texts = ["" if cell is None else str(cell) for cell in cells]
    grid = Grid(Path("the rows"), (name,), True, iter(()), unit="index")
    levels = {0: feature_map.categories[name]} if name in feature_map.categories else {}
    layout = Layout((0,), None, levels, times=() if levels else (0,))
    reader = LenientReader(grid, layout, feature_map.reading)
    values = reader.read(Block(range(len(texts)), [texts]))
    reader.finish(values)
    for warning in reader.warnings():
        warnings.warn(warning, stacklevel=5)
    return dict(zip(reader.names, finite_numbers(values, f"rows' {name!r}").T, strict=True))
