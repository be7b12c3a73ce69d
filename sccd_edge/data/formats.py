"""Open a data file of any format. Its content says which, never its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sccd_edge.data.delimited import read_delimited
from sccd_edge.data.files import ZIP_MARK, open_file, read_bytes
from sccd_edge.data.grid import Grid
from sccd_edge.data.libsvm import is_libsvm, read_libsvm
from sccd_edge.data.text import TextReader, sample_lines
from sccd_edge.topology.model import ProblemSpec


@contextmanager
def open_grid(path: Path, problem: ProblemSpec, growing: bool = False) -> Iterator[Grid]:
    with open_file(path) as file:
        if file.peek().startswith(ZIP_MARK):
            from sccd_edge.data.npz import read_npz

            yield read_npz(path, file, problem)
            return
        text = TextReader(path, read_bytes(path, file, growing), problem, growing)
        first_lines, pieces = sample_lines(iter(text))
        if problem.delimiter in (None, " ") and is_libsvm(first_lines):
            yield read_libsvm(path, pieces, problem, text.warnings)
        else:
            yield read_delimited(path, first_lines, pieces, problem, growing, text.warnings)
