"""A data file's bytes, unpacked if it is gzip. A pipe works too.

A gzip or `.npz` file may always unpack to 16 MiB, and beyond that to 200 times its own size.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from sccd_edge.errors import InputError

MAX_EXPANSION = 200  # Times its own size that a packed file may grow to. Real tables stay under 50.
ALWAYS_UNPACKED_BYTES = 16 << 20

ZIP_MARK = b"PK\x03\x04"
SQLITE_MARK = b"SQLite format 3\0"
_GZIP_MARK = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 16
_COMPARED_BYTES = 4_096
_OTHER_FORMATS = {
    ZIP_MARK: "a zip archive",
    _GZIP_MARK: "packed with gzip twice",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x93NUMPY": "a single NumPy array",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
    SQLITE_MARK: "an SQLite database that is packed or piped",
    b"BZh91AY": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}


@contextmanager
def open_file(path: Path) -> Iterator[BufferedReader]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the data file ({error.strerror}). Check the path; "
            "one given in a topology file is relative to that file."
        ) from None
    except MemoryError:
        raise InputError(
            f"{path}: the table does not fit in memory. Use fewer rows, or fewer problem.features."
        ) from None


def unpacked_limit(file: BufferedReader) -> int:
    return max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * os.fstat(file.fileno()).st_size)


def other_format(path: Path, what: str) -> InputError:
    return InputError(f"{path}: the file is {what}. Save the table as CSV, gzipped CSV or .npz.")


def read_bytes(path: Path, file: BufferedReader, growing: bool) -> Iterator[bytes]:
    is_packed = file.peek().startswith(_GZIP_MARK)
    chunks = _unpack(path, file, growing) if is_packed else _chunks(file)
    first = next(chunks, b"")
    for mark, what in _OTHER_FORMATS.items():
        if first.startswith(mark):
            raise other_format(path, what)
    yield first
    yield from chunks


def _chunks(file: BufferedReader) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _unpack(path: Path, file: BufferedReader, growing: bool) -> Iterator[bytes]:
    import gzip
    import zlib

    room = unpacked_limit(file)
    try:
        with gzip.GzipFile(fileobj=file) as unpacked:
            while chunk := unpacked.read1(_CHUNK_BYTES):
                room -= len(chunk)
                if room < 0:
                    raise InputError(
                        f"{path}: the file unpacks to over {MAX_EXPANSION} times its size. "
                        "If it really is a table, unpack it first."
                    )
                yield chunk
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        if not (growing and isinstance(error, EOFError)):
            raise InputError(
                f"{path}: the gzip file is damaged or cut short ({error}). Copy it again."
            ) from None


class ChangedError(InputError):
    """Something other than an append has happened to a file, so it must be read from its start."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: the file was rewritten while it was being read. Try again.")


class Bookmark:
    """Where the reading of an open file stopped. Its first and last bytes show a rewrite."""

    def __init__(self, path: Path, file: BufferedReader) -> None:
        self._path = path
        self._file = file
        self._head = self._tail = b""

    @staticmethod
    def suits(file: BufferedReader) -> bool:
        return file.seekable() and not file.peek().startswith(_GZIP_MARK)

    def after(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._head += chunk[: _COMPARED_BYTES - len(self._head)]
            self._tail = (self._tail + chunk[-_COMPARED_BYTES:])[-_COMPARED_BYTES:]
            yield chunk

    def appended(self) -> Iterator[bytes]:
        number, end = self._file.fileno(), self._file.tell()
        if (
            os.fstat(number).st_size <= end
            or os.pread(number, len(self._head), 0) != self._head
            or os.pread(number, len(self._tail), end - len(self._tail)) != self._tail
        ):
            raise ChangedError(self._path)
        return self.after(_chunks(self._file))
