"""Text as editors save it, on Windows too.

The file may be UTF-8, with or without a byte-order mark, or UTF-16. A legacy code page is accepted
if the file's accents and signs mean the same in Windows-1250, 1252 and 1254, as ü, é and ° do.
"""

import json
import re
from pathlib import Path

from sccd_edge.errors import InputError

_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
# An accent or a sign comes next to a plain letter. Other scripts fill whole words.
_FOREIGN = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z\x80-\xff])[\x80-\xff]+(?![A-Za-z\x80-\xff])")


def encoding_of(content: bytes) -> str:
    """A file does not name its code page, so one is chosen only where the choice cannot matter."""
    encoding = json.detect_encoding(content)
    if encoding != "utf-8" or _decodes(content, encoding) or _FOREIGN.search(content):
        return encoding
    if any(ord(letter) > 127 for letter in content.decode(errors="ignore")):
        return encoding  # Partly UTF-8, and damaged.
    letters = b"".join(set(_NOT_ASCII.findall(content)))
    readings = {letters.decode(page, errors="replace") for page in _LATIN_CODE_PAGES}
    is_certain = len(readings) == 1 and _decodes(letters, _LATIN_CODE_PAGES[0])
    return _LATIN_CODE_PAGES[0] if is_certain else encoding


def decode_text(path: Path, content: bytes, encoding: str | None = None) -> str:
    """With no byte-order mark or DOS end-of-file mark, and with every line ending in a newline."""
    encoding = encoding or encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    return re.sub(r"\r(\r?\n)?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
