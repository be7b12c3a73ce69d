"""Decode a data file. Encodings and line endings are this module's business alone."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from sccd_edge.data.code_pages import guess_code_page
from sccd_edge.data.files import other_format
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote

MAX_LINE_LENGTH = 8 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD_BYTES = 1_024
_SAMPLE_LINES = 200  # A header is looked for among these.
_SAMPLE_LENGTH = 200_000  # Wide tables make do with fewer lines,
_LEAST_SAMPLE_LINES = 8  # but no fewer than these.
_FOREIGN_WORD = r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}"


class TextReader:
    """Iterates over pieces of the text, each of whole lines that end in a line feed."""

    def __init__(
        self, path: Path, chunks: Iterator[bytes], problem: ProblemSpec, growing: bool
    ) -> None:
        self.warnings: list[str] = []
        self._path = path
        self._chunks = chunks
        self._problem = problem
        self._growing = growing
        self._line = 1  # The one being decoded.
        self._encoding: str | None = None  # Open for as long as the text is ASCII.

    def __iter__(self) -> Iterator[str]:
        endings = io.IncrementalNewlineDecoder(None, translate=True)
        rest = ""
        for text in self._decoded():
            # Files that were joined have a byte-order mark in the middle.
            whole, ending, rest = (rest + endings.decode(text.replace("\ufeff", ""))).rpartition(
                "\n"
            )
            if ending:
                self._line += whole.count("\n") + 1
                yield whole + ending
            if len(rest) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{self._path}, line {self._line}: the line is over {MAX_LINE_LENGTH:,} "
                    "characters long. Give a table with one row a line."
                )
        is_ended = bool(endings.decode("", final=True))  # It holds back a last carriage return.
        if rest and (is_ended or not self._growing):
            yield rest.rstrip("\x1a") + "\n"  # DOS ends a file with Ctrl-Z.
        elif rest.strip(" \t\x1a"):
            self.warnings.append(
                f"{self._path}: the last line is left out until it has a line ending, as it may "
                "still be being written."
            )

    def _decoded(self) -> Iterator[str]:
        chunk = next(self._chunks, b"")
        self._check_declared()
        self._encoding = self._marked_encoding(chunk[:_HEAD_BYTES])
        while chunk and self._encoding is None:
            if chunk.isascii():
                yield chunk.decode("ascii")
                chunk = next(self._chunks, b"")
            else:
                chunk += next(self._chunks, b"")  # The first foreign letter may lie across two.
                self._encoding = self._unmarked_encoding(chunk)
        decoder = codecs.getincrementaldecoder(self._encoding or "ascii")()
        try:
            while chunk:
                yield decoder.decode(chunk)
                chunk = next(self._chunks, b"")
            yield decoder.decode(b"", final=not self._growing)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            raise self._undecodable(before, self._encoding or "ascii") from None

    def _check_declared(self) -> None:
        try:
            "a".encode(self._problem.encoding or "ascii")
        except (LookupError, ValueError):
            raise InputError(
                f"{self._path}: problem.encoding is {quote(self._problem.encoding)}, which is not "
                'a text encoding. Use a name such as "utf-8", "cp1252" or "shift_jis".'
            ) from None

    def _marked_encoding(self, head: bytes) -> str | None:
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if b"\0" not in head.rstrip(b"\0"):
            return None
        # In UTF-16, every other byte of a digit or a separator is zero.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if 4 * max(even, odd) > len(head) and 8 * min(even, odd) < max(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        if self._problem.encoding is None:
            raise other_format(self._path, "not text, as it holds zero bytes")
        return self._problem.encoding

    def _unmarked_encoding(self, chunk: bytes) -> str:
        """Text in a code page is hardly ever valid UTF-8, so devices may mix the two."""
        as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(chunk)
        faults = as_utf8.count("\ufffd")
        letters = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - faults
        if not faults and (letters or self._growing):
            return "utf-8"
        if self._problem.encoding is not None:
            return self._problem.encoding
        if letters > 2 * faults:  # UTF-8, but damaged.
            return "utf-8"
        before = re.split(rb"[\x80-\xff]", chunk, maxsplit=1)[0]
        page = guess_code_page(chunk[: chunk.rfind(b"\n", len(before)) + 1 or None], self._problem)
        if page is None:
            raise self._undecodable(before, "utf-8")
        words = re.findall(_FOREIGN_WORD, chunk.decode(page, "replace"))
        self.warnings.append(
            f"{self._path}, line {self._line_after(before, page)}: not UTF-8, so read as {page}, "
            f"which gives {quote(''.join(words[:1]))}. Set problem.encoding to confirm or correct."
        )
        return page

    def _undecodable(self, before: bytes, encoding: str) -> InputError:
        return InputError(
            f"{self._path}, line {self._line_after(before, encoding)}: not {encoding} text. "
            "Correct the line, save the file as UTF-8, or name its encoding in problem.encoding."
        )

    def _line_after(self, before: bytes, encoding: str) -> int:
        text = codecs.decode(before, encoding, "replace") if before else ""
        return self._line + len(re.findall("\r\n?|\n", text))


def sample_lines(pieces: Iterator[str]) -> tuple[list[str], Iterator[str]]:
    """The first lines that hold something, and the whole text again."""
    taken: list[str] = []
    lines: list[str] = []
    length = 0
    for piece in pieces:
        taken.append(piece)
        lines += [line for line in piece.split("\n") if line.strip(' \t,;|"')]
        length += len(piece)
        if len(lines) >= (_SAMPLE_LINES if length < _SAMPLE_LENGTH else _LEAST_SAMPLE_LINES):
            break
    return lines[:_SAMPLE_LINES], chain(taken, pieces)
