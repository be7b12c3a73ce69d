"""Keys of the topology file, given on the command line."""

import json
import re
from collections.abc import Sequence

from sccd_edge.errors import InputError
from sccd_edge.fleet.setup.lists import split_list
from sccd_edge.topology.schema import ALGORITHM, PROBLEM
from sccd_edge.topology.values import ListOf, Name, Place, WordOr, quote, suggest

_SECTIONS = {"problem": PROBLEM, "algorithm": ALGORITHM}
_SOURCES = ("data", "synthetic")  # The files that `init` is given take their place.
_WITH_OPTION = re.compile(r"problem\.(label|features|loss|positive|missing)\b")
_WITHOUT_OPTION = re.compile(
    r"problem\.(encoding|delimiter|decimal|header|table|valid|aliases|pivot)\b"
)


def read_settings(assignments: Sequence[str]) -> dict[str, dict[str, object]]:
    """Each KEY=VALUE, under its section. A value is JSON if it can be, and otherwise text.

    As in the file, null stands for a key that is absent. So it undoes one that `init` would add.
    """
    keys = {
        key.name: (section, key.kind)
        for section, record in _SECTIONS.items()
        for key in record.keys
        if key.name not in _SOURCES
    }
    sections: dict[str, dict[str, object]] = {section: {} for section in _SECTIONS}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        name = name.strip().removeprefix("problem.").removeprefix("algorithm.")
        if not equals:
            raise InputError(f"--set: expected KEY=VALUE, such as lambda=0.1, not {quote(name)}.")
        if name not in keys:
            raise InputError(f"--set: unknown key {quote(name)}. {suggest(name, keys)}")
        section, kind = keys[name]
        value = _value(text)
        if isinstance(kind, Name) and isinstance(value, int | float):
            value = text
        if value is not None:
            due = kind.other if isinstance(kind, WordOr) and value not in kind.word.names else kind
            if isinstance(due, ListOf) and not isinstance(value, list):
                value = split_list([text])
            kind.read(value, Place(trail=f"--set {name}"))
        sections[section][name] = value
    return sections


def in_terms_of_options(message: str) -> str:
    """The readers' advice names keys of a file that does not exist yet."""
    message = _WITH_OPTION.sub(r"--\1", message)
    if key := _WITHOUT_OPTION.search(message):
        message += f" With init, that is --set {key[1]}=VALUE."
    return message


def _value(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text.replace("\\t", "\t")
