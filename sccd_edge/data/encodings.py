"""Tell a text's encoding from its bytes, of which a power cut may have spoilt a few.

UTF-8 and UTF-16 are read with or without a byte-order mark, and UTF-32 with one. A Windows code
page cannot be known for certain. The reader takes one that spells the topology's own names and
labels, then cp1252 for Latin text, then charset-normalizer's guess. It warns until
`problem.encoding` is set.
"""

import codecs
import re
from pathlib import Path

from sccd_edge.data.files import other_format
from sccd_edge.errors import InputError
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.values import quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD_BYTES = 1_024
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f\x7f]")
_NOISE = re.compile(_CONTROL.pattern + rb"|\x00|\xff[\xfe\xff]")  # A serial line's, or blank flash.


def check_declared(path: Path, problem: ProblemSpec) -> None:
    try:
        "a".encode(problem.encoding or "ascii")
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: problem.encoding is {quote(problem.encoding)}, which is not "
            'a text encoding. Use a name such as "utf-8", "cp1252" or "shift_jis".'
        ) from None


def marked_encoding(path: Path, chunk: bytes, problem: ProblemSpec) -> str | None:
    """The one that a file's first bytes settle, if they do."""
    head = chunk[:_HEAD_BYTES]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head.rstrip(b"\0"):
        return None
    # In UTF-16, every other byte of a digit or a separator is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and 8 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    lines = chunk.splitlines()
    is_text = 2 * sum(bool(_NOISE.search(line)) for line in lines) < len(lines)
    if problem.encoding is None and not is_text:
        raise other_format(path, "not text, as it holds zero bytes")
    return (
        problem.encoding if not is_text or "a".encode(problem.encoding or "ascii") != b"a" else None
    )


def unmarked_encoding(chunk: bytes, problem: ProblemSpec, growing: bool) -> str | None:
    """None for a code page that must be guessed. Text in one is hardly ever valid UTF-8."""
    as_utf8 = codecs.getincrementaldecoder("utf-8")("replace").decode(chunk)
    faults = as_utf8.count("\ufffd")
    letters = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - faults
    if not faults and (letters or growing):
        return "utf-8"
    if problem.encoding is not None:
        return problem.encoding
    lines = chunk.splitlines()
    foreign = [line for line in lines if not line.isascii()]
    invalid = [line for line in foreign if "\ufffd" in line.decode(errors="replace")]
    is_rare = len(invalid) < len(foreign) and 10 * len(invalid) < len(lines)
    is_damaged = letters > 2 * faults or is_rare or all(map(_NOISE.search, invalid))
    return "utf-8" if is_damaged else None
