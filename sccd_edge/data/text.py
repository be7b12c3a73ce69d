"""Decode a data file into whole lines, and leave out those that are not text."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from sccd_edge.data.code_pages import guess_code_page
from sccd_edge.data.damage import Damage
from sccd_edge.data.encodings import check_declared, marked_encoding, unmarked_encoding
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote

MAX_LINE_LENGTH = 8 << 20  # Characters in a line.

_SAMPLE_LINES = 200  # A header is looked for among these.
_SAMPLE_LENGTH = 200_000  # Wide tables make do with fewer lines,
_LEAST_SAMPLE_LINES = 8  # but no fewer than these.
_FOREIGN_WORD = r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}"
_UNDECODED = "\udc00"  # No text holds half a surrogate pair.
_MARK_UNDECODED = "sccd-edge-undecoded"

codecs.register_error(_MARK_UNDECODED, lambda error: (_UNDECODED, getattr(error, "end", 0)))


class TextReader:
    """Iterates over pieces of the text, each of whole lines that end in a line feed."""

    def __init__(
        self,
        path: Path,
        chunks: Iterator[bytes],
        problem: ProblemSpec,
        growing: bool,
        damage: Damage | None = None,
    ) -> None:
        self.path = path
        self.problem = problem
        self.growing = growing
        self.damage = damage or Damage(path)
        self.warnings: list[str] = []
        self.pending: list[str] = []  # Warnings that the next lines may settle.
        self.unended_line: int | None = None  # The last, if it was given without having an ending.
        self._chunks = chunks
        self._line = 1  # The one being decoded.
        self._rest = ""  # As much of it as has come.
        self._follows_return = False
        self._encoding = "ascii"
        self._decoder: codecs.IncrementalDecoder | None = None  # Open while the text is ASCII.

    def __iter__(self) -> Iterator[str]:
        first = next(self._chunks, b"")
        check_declared(self.path, self.problem)
        if encoding := marked_encoding(self.path, first, self.problem):
            self._decode_as(encoding)
        return self.read_on(chain([first], self._chunks))

    def read_on(self, chunks: Iterator[bytes]) -> Iterator[str]:
        self.pending.clear()
        for text in self._decoded(chunks):
            whole, ending, self._rest = (self._rest + self._plain(text)).rpartition("\n")
            if ending:
                yield self._without_undecoded(whole + ending)
            if len(self._rest) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{self.path}, line {self._line}: the line is over {MAX_LINE_LENGTH:,} "
                    "characters long. Give a table with one row a line."
                )
        if self._rest and not self.growing:
            self.unended_line = self._line
            yield self._without_undecoded(self._rest.rstrip("\x1a") + "\n")  # DOS's Ctrl-Z.
        elif self._rest.strip(" \t\x1a"):
            self.pending.append(
                f"{self.path}: the last line is left out until it has a line ending, as it may "
                "still be being written."
            )

    def skip(self, line: int, message: str) -> None:
        self.damage.add(self.path, line, message)

    def _plain(self, text: str) -> str:
        """With one kind of line ending, and one zero byte for a run of them."""
        if not text:
            return text
        is_split = self._follows_return and text[0] == "\n"
        self._follows_return = text[-1] == "\r"
        text = text[is_split:].replace("\ufeff", "")  # Joined files have that mark in the middle.
        if "\0" in text:
            text = re.sub("\0+", "\0", text)
        return io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)

    def _without_undecoded(self, piece: str) -> str:
        first = self._line
        self._line += piece.count("\n")
        if _UNDECODED not in piece:
            return piece
        lines = piece.split("\n")
        for at in (at for at, line in enumerate(lines) if _UNDECODED in line):
            message = (
                f"{self.path}, line {first + at}: not {self._encoding} text. Correct the line, "
                "save the file as UTF-8, or name its encoding in problem.encoding."
            )
            if first + at == 1 and _is_like_header(lines[at]):
                raise InputError(message)
            self.skip(first + at, message)
            lines[at] = ""
        return "\n".join(lines)

    def _decoded(self, chunks: Iterator[bytes]) -> Iterator[str]:
        try:
            for chunk in chunks:
                if self._decoder is None and not chunk.isascii():
                    chunk += next(chunks, b"")  # The first foreign letter may lie across two.
                    found = unmarked_encoding(chunk, self.problem, self.growing)
                    self._decode_as(found or self._code_page(chunk))
                yield self._decoder.decode(chunk) if self._decoder else chunk.decode("ascii")
            if self._decoder and not self.growing:
                yield self._decoder.decode(b"", final=True)
        except UnicodeError:  # Some codecs take no handler.
            raise InputError(
                f"{self.path}, line {self._line}: not {self._encoding} text from here on. "
                "Check problem.encoding."
            ) from None

    def _decode_as(self, encoding: str) -> None:
        self._encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)(_MARK_UNDECODED)

    def _code_page(self, chunk: bytes) -> str:
        before = re.split(rb"[\x80-\xff]", chunk, maxsplit=1)[0]
        page = guess_code_page(chunk[: chunk.rfind(b"\n", len(before)) + 1 or None], self.problem)
        if page is None:
            return "utf-8"
        words = re.findall(_FOREIGN_WORD, chunk.decode(page, "replace"))
        line = self._line + len(re.findall(rb"\r\n?|\n", before))
        self.warnings.append(
            f"{self.path}, line {line}: not UTF-8, so read as {page}, "
            f"which gives {quote(''.join(words[:1]))}. Set problem.encoding to confirm or correct."
        )
        return page


def _is_like_header(line: str) -> bool:
    """Rather than like noise. Skipping it would hide that the encoding is wrong."""
    readable = line.replace(_UNDECODED, "").replace("\t", ",")
    return readable.isprintable() and any(mark in readable for mark in ",;|")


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
