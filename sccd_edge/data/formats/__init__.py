"""Open data of any format as one grid. A file's content says which format, never its name."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader
from pathlib import Path

from sccd_edge.data.damage import Damage
from sccd_edge.data.files import SQLITE_MARK, ZIP_MARK, Bookmark, open_file, read_bytes
from sccd_edge.data.formats.delimited import read_delimited
from sccd_edge.data.formats.json_lines import is_json_lines, read_json_lines
from sccd_edge.data.formats.libsvm import is_libsvm, read_libsvm
from sccd_edge.data.globs import files_of, is_pattern
from sccd_edge.data.grid import Block, Grid
from sccd_edge.data.joining import Joined
from sccd_edge.data.names import NoColumnsError, expected_grid, with_aliases
from sccd_edge.data.pivot import pivoted
from sccd_edge.data.text import TextReader, sample_lines
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec


@contextmanager
def open_grid(path: Path, problem: ProblemSpec, growing: bool = False) -> Iterator[Grid]:
    """`path` may be a glob. A `growing` file may be half written, or not there yet."""
    with ExitStack() as stack:
        try:
            grid = _open(stack, path, problem, growing)
        except NoColumnsError:
            if (expected := expected_grid(path, problem)) is None:
                raise
            grid = expected
        yield grid


def _open(stack: ExitStack, path: Path, problem: ProblemSpec, growing: bool) -> Grid:
    damage, files = Damage(path, growing), files_of(path)
    if growing and not files:
        raise NoColumnsError(
            f"{path}: cannot read the data file, as it is not there. Check the path or, to wait "
            "for the file, name its columns in problem.features."
        )
    if not is_pattern(path):
        grid = stack.enter_context(_open_file(path, problem, growing, damage))
    elif files:
        grid = Joined(files, problem, _open_file, damage).grid(stack)
    else:
        raise InputError(
            f"{path}: no file matches. Check the pattern; one given in a topology file is "
            "relative to that file."
        )
    grid.blocks = _checked(grid.blocks, damage)
    return pivoted(grid, problem) if problem.pivot else grid


def _checked(blocks: Iterator[Block], damage: Damage) -> Iterator[Block]:
    yield from blocks
    damage.check()


@contextmanager
def _open_file(path: Path, problem: ProblemSpec, growing: bool, damage: Damage) -> Iterator[Grid]:
    with open_file(path) as file:
        if file.peek().startswith(ZIP_MARK):
            from sccd_edge.data.formats.npz import read_npz

            yield with_aliases(read_npz(path, file, problem), problem)
            return
        if file.peek().startswith(SQLITE_MARK) and file.seekable():
            from sccd_edge.data.formats.sqlite import read_sqlite

            grid = read_sqlite(path, file.peek(), problem)
        else:
            grid = _read_text(path, file, problem, growing, damage)
        grid.damage, grid.blocks = damage, _counted(grid.blocks, damage)
        if (more := grid.more) is not None:
            grid.more = lambda: _counted(more(), damage)
        yield with_aliases(grid, problem)


def _counted(blocks: Iterator[Block], damage: Damage) -> Iterator[Block]:
    for block in blocks:
        damage.intact += len(block.lines)
        yield block


def _read_text(
    path: Path, file: BufferedReader, problem: ProblemSpec, growing: bool, damage: Damage
) -> Grid:
    bookmark = Bookmark(path, file) if growing and Bookmark.suits(file) else None
    chunks = read_bytes(path, file, growing)
    text = TextReader(
        path, bookmark.after(chunks) if bookmark else chunks, problem, growing, damage
    )
    first_lines, pieces = sample_lines(iter(text))
    if is_json_lines(path, first_lines):
        grid, blocks_of = read_json_lines(text, first_lines, pieces)
    elif problem.delimiter in (None, " ") and is_libsvm(first_lines):
        grid, blocks_of = read_libsvm(text, pieces)
    else:
        grid, blocks_of = read_delimited(text, first_lines, pieces)
    grid.warnings, grid.pending = text.warnings, text.pending
    if bookmark is not None:
        grid.more = lambda: blocks_of(text.read_on(bookmark.appended()))
    return grid
