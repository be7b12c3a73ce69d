"""Read NumPy's .npz: a matrix and its labels, or an array for each column. Never a pickle.

The file may hold a matrix and its labels, as from `numpy.savez(file, X=X, y=y)`, with a
`feature_names` array if you like. A matrix alone, an array for each column or a record array works
too. Arrays that need pickle are refused. Under `--watch`, replace the file by renaming a finished
one over it.
"""

import zipfile
import zlib
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sccd_edge.data.cells import tidy
from sccd_edge.data.files import MAX_EXPANSION, other_format, unpacked_limit
from sccd_edge.data.grid import Block, Cells, Grid
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote, some_of

Array: TypeAlias = NDArray[Any]

NAMES_ARRAY = "feature_names"
_USUAL_LABELS = ("y", "label", "labels", "target")
_BLOCK_CELLS = 1 << 16
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_DAMAGED_HEADER = (SyntaxError, TokenError, TypeError, OverflowError)


def read_npz(path: Path, file: BufferedReader, problem: ProblemSpec) -> Grid:
    arrays = _read_arrays(path, file)
    given_names = arrays.pop(NAMES_ARRAY, None)
    matrices = [
        name for name, array in arrays.items() if array.ndim > 1 and array.shape[1:] != (1,)
    ]
    matrices = matrices or [name for name, array in arrays.items() if array.ndim == 2][:1]
    if len(matrices) > 1 or any(array.ndim > 2 for array in arrays.values()):
        raise _bad_shapes(path, arrays)
    vectors = {name: a.ravel() for name, a in arrays.items() if a.ndim and name not in matrices}
    label = None
    if matrices:
        matrix = arrays[matrices[0]]
        if not 0 < matrix.shape[1] <= MAX_COEFFICIENTS:
            raise _bad_shapes(path, arrays)
        names, columns = _column_names(path, given_names, matrix.shape[1]), list(matrix.T)
        fitting = {name: vector for name, vector in vectors.items() if len(vector) == len(matrix)}
        if fitting:
            name = _label_array(path, list(fitting), problem)
            label, names, columns = len(columns), [*names, name], [*columns, fitting[name]]
        elif vectors:
            raise _bad_shapes(path, arrays)
    else:
        names, columns = list(vectors), list(vectors.values())
        if len(columns) == 1 and columns[0].dtype.names:
            names = list(columns[0].dtype.names)
            columns = [columns[0][name] for name in names]
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise _bad_shapes(path, arrays)
    has_header = not matrices or given_names is not None
    tidied = tuple(map(tidy, names))
    return Grid(path, tidied, has_header, blocks_of(columns), label=label, unit="row")


def _read_arrays(path: Path, file: BufferedReader) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if not all(_is_array(member) for member in members):
                raise other_format(path, "a workbook or zip archive, not NumPy's .npz")
            if sum(member.file_size for member in members) > unpacked_limit(file):
                raise InputError(
                    f"{path}: the file unpacks to over {MAX_EXPANSION} times its size. "
                    "If it really is a table, save it with numpy.savez, uncompressed."
                )
            return {member.filename[:-4]: _read_array(path, archive, member) for member in members}
    except InputError:
        raise
    except _DAMAGE + _DAMAGED_HEADER as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{path}: an array holds Python objects, and unpickling them could run any code. "
                "Save it with .astype(float) or .astype(str)."
            ) from None
        raise InputError(
            f"{path}: the .npz file is damaged or cut short ({quote(str(error))}). Save it again."
        ) from None


def _is_array(member: zipfile.ZipInfo) -> bool:
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # The others unpack without a bound.
    return member.filename.endswith(".npy") and member.compress_type in methods


def _read_array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    with archive.open(member) as stream:
        array: Array = np.lib.format.read_array(stream, allow_pickle=False)
    if member.filename == "indptr.npy":
        raise InputError(f"{path}: this is a SciPy sparse matrix. Save it with .toarray().")
    types = (
        [array.dtype[name] for name in array.dtype.names] if array.dtype.names else [array.dtype]
    )
    if array.size > member.file_size or any(kind.kind not in "biufUSM" for kind in types):
        raise InputError(
            f"{path}: the array {quote(member.filename[:-4])} holds {quote(str(array.dtype))}. "
            "Save real numbers or text."
        )
    return array


def _column_names(path: Path, names: Array | None, width: int) -> list[str]:
    if names is None:
        return [""] * width
    if names.shape != (width,):
        raise InputError(
            f"{path}: {NAMES_ARRAY} has {names.size} names for {width} columns. Match them."
        )
    return _texts(names)


def _label_array(path: Path, names: list[str], problem: ProblemSpec) -> str:
    for wanted in (str(problem.label).strip().casefold(), *_USUAL_LABELS):
        for name in names:
            if name.casefold() == wanted or len(names) == 1:
                return name
    raise InputError(
        f"{path}: any of the arrays {some_of(map(quote, names))} could hold the labels. "
        "Name one in problem.label."
    )


def _bad_shapes(path: Path, arrays: dict[str, Array]) -> InputError:
    shapes = some_of((f"{quote(name)} {array.shape}" for name, array in arrays.items()), 8)
    return InputError(
        f"{path}: cannot make one table of the arrays {shapes or '(none)'}. Save one matrix with "
        "a label for each row, as numpy.savez(file, X=X, y=y), or equally long columns."
    )


def blocks_of(columns: list[Array]) -> Iterator[Block]:
    count, step = len(columns[0]), max(64, _BLOCK_CELLS // len(columns))
    for low in range(0, count, step):
        rows = range(low + 1, min(count, low + step) + 1)
        yield Block(rows, [_cells(column[low : low + step]) for column in columns])


def _cells(array: Array) -> Cells:
    return array if array.dtype.kind in "biuf" else _texts(array)


def _texts(array: Array) -> list[str]:
    if array.dtype.kind == "S":
        return [text.decode(errors="replace") for text in array.tolist()]
    return list(map(str, array))
