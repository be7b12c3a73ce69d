"""Read JSON strictly: no repeated keys, no NaN, and errors that give the line."""

import json
import re
from pathlib import Path

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_TOPOLOGY_BYTES
from sccd_edge.topology.decoding import decode_text
from sccd_edge.topology.values import quote

_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*")(\s*:)?|[{}]|NaN|-?Infinity')


class _NotStrictError(Exception):
    """Raised from the parser's hooks, which are not told where they are."""


def read_json(path: Path) -> object:
    return parse_json(_read_text(path), path)


def parse_json(text: str, path: Path) -> object:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys, parse_constant=_refuse)
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at")
        offset, message = error.pos, f"not valid JSON ({problem}). {_hint(error)}"
    except _NotStrictError:
        offset, message = _first_offence(text)
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: the JSON is nested too deeply or has an overlong number. Remove that part."
        ) from None
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    raise InputError(f"{path}, line {line}, column {column}: {message}")


def _hint(error: json.JSONDecodeError) -> str:
    found = error.doc[error.pos : error.pos + 1]
    if "escape" in error.msg:
        return "Write a path with / between its folders, or double each backslash."
    if found and found in "“”„‘’'":
        return 'Use straight double quotes (").'
    if found.isspace() and not found.isascii():
        return "This is a special space, as pasting from a web page can leave. Type it again."
    return "Look there for a missing or extra comma, quote or bracket; JSON has no comments."


def _read_text(path: Path) -> str:
    content = bytearray()
    try:
        with path.open("rb") as file:
            while len(content) <= MAX_TOPOLOGY_BYTES and (chunk := file.read(1 << 16)):
                content += chunk
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the topology file ({error.strerror}). Check the path, "
            "or make one with `sccd-edge init` or `sccd-edge topology generate`."
        ) from None
    if len(content) > MAX_TOPOLOGY_BYTES:
        raise InputError(
            f"{path}: a topology file may hold {MAX_TOPOLOGY_BYTES >> 20} MiB at most. "
            "Check that this is the right file."
        )
    text = decode_text(path, bytes(content))
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Make one with `sccd-edge topology generate`.")
    return text


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _NotStrictError
    return members


def _refuse(constant: str) -> None:
    raise _NotStrictError


def _first_offence(text: str) -> tuple[int, str]:
    """Find what a hook refused. The text is well formed up to that point."""
    open_objects: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[1] is None:
            return token.start(), f"{token[0]} is not allowed in JSON. Give a finite number."
        elif token[2]:
            key = json.loads(token[1])
            if key in open_objects[-1]:
                return token.start(), f"the key {quote(key)} appears twice. Keep one."
            open_objects[-1].add(key)
    raise AssertionError("the parser refused text that has no offence")
