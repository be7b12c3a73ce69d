"""The kinds of value a topology file holds. Each checks its JSON and writes it back."""

import difflib
import ipaddress
import json
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeGuard

from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_NAME_LENGTH

_SURROGATE = re.compile("[\ud800-\udfff]")
_HOST_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}")


@dataclass(frozen=True)
class Place:
    """Where a value came from, such as `nodes[3].port` of a file."""

    file: Path | None = None
    trail: str = ""

    def __truediv__(self, step: str | int) -> "Place":
        suffix = f"[{step}]" if isinstance(step, int) else f".{step}"
        return Place(self.file, (self.trail + suffix).lstrip("."))

    def error(self, message: str) -> InputError:
        return InputError(": ".join(str(part) for part in (self.file, self.trail, message) if part))


def quote(value: object) -> str:
    """A user's value as JSON, short and safe to print."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list" if value else "an empty list"
    text = json.dumps(value, ensure_ascii=not str(value).isprintable(), default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def some_of(names: Iterable[str], most: int = 20) -> str:
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def suggest(name: str, known: Iterable[str]) -> str:
    """The fix for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    folded = {other.casefold(): other for other in names}
    nearest = difflib.get_close_matches(name.casefold()[:MAX_NAME_LENGTH], folded, n=1)
    if nearest:
        return f"Did you mean {quote(folded[nearest[0]])}?"
    return f"Use one of: {some_of(map(quote, names))}."


class Kind(ABC):
    @abstractmethod
    def read(self, value: object, place: Place) -> Any:
        """The value as the program holds it, or an `InputError`."""

    def write(self, value: Any, folder: Path) -> object:
        return value


def _expected(what: str, value: object, place: Place) -> InputError:
    return place.error(f"expected {what}, found {quote(value)}.")


def _whole(value: object) -> int | None:
    """JSON has one kind of number, and 1e4 is a natural way to write a count."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, int) and not isinstance(value, bool) else None


def _is_text(value: object) -> TypeGuard[str]:
    """JSON can spell half a surrogate pair, which no file can hold."""
    return isinstance(value, str) and not _SURROGATE.search(value)


class Boolean(Kind):
    def read(self, value: object, place: Place) -> bool:
        if not isinstance(value, bool):
            raise _expected("true or false", value, place)
        return value


@dataclass(frozen=True)
class Integer(Kind):
    least: int
    most: int = 2**63 - 1

    def read(self, value: object, place: Place) -> int:
        whole = _whole(value)
        if whole is not None and self.least <= whole <= self.most:
            return whole
        bounds = f"from {self.least} to {self.most}"
        if self.most == Integer.most and not (whole is not None and whole > self.most):
            bounds = f"of at least {self.least}"
        raise _expected(f"a whole number {bounds}", value, place)


@dataclass(frozen=True)
class Number(Kind):
    least: float = 0.0
    most: float = 1e100  # Leaves room to square it.
    above: bool = False  # Whether `least` itself is refused.

    def read(self, value: object, place: Place) -> float:
        bounds = f"above {self.least:g}" if self.above else f"of at least {self.least:g}"
        if isinstance(value, int | float) and not isinstance(value, bool):
            if self.least <= value <= self.most and not (self.above and value == self.least):
                return float(value) + 0.0  # Turns -0.0 into 0.0, which fingerprints alike.
            if value > self.most:
                bounds += f" and at most {self.most:g}"
        raise _expected(f"a number {bounds}", value, place)


class Range(Kind):
    """The least and the most, where null leaves that end open."""

    end = Number(least=-Number.most)

    def read(self, value: object, place: Place) -> tuple[float | None, float | None]:
        if not isinstance(value, list) or len(value) != 2:
            raise _expected("the least and the most, such as [-40, 85] or [0, null]", value, place)
        least, most = (
            None if end is None else self.end.read(end, place / index)
            for index, end in enumerate(value)
        )
        if least is not None and most is not None and least > most:
            raise place.error(f"no value is from {least:g} up to {most:g}. Put the least first.")
        return least, most

    def write(self, value: tuple[float | None, float | None], folder: Path) -> list[float | None]:
        return list(value)


@dataclass(frozen=True)
class Choice(Kind):
    names: tuple[str, ...]

    def read(self, value: object, place: Place) -> str:
        if isinstance(value, str) and value in self.names:
            return value
        fix = suggest(value if isinstance(value, str) else "", self.names)
        raise place.error(f"{quote(value)} is not one of the choices. {fix}")


class Name(Kind):
    def read(self, value: object, place: Place) -> str:
        if isinstance(value, str) and 0 < len(value) <= MAX_NAME_LENGTH and value.isprintable():
            return value
        raise _expected(f"text of 1 to {MAX_NAME_LENGTH} printable characters", value, place)


class Id(Kind):
    def read(self, value: object, place: Place) -> int | str:
        if isinstance(value, str):
            return Name().read(value, place)
        if (whole := _whole(value)) is not None and abs(whole) <= Integer.most:
            return whole
        raise _expected("a node id, either a whole number or text", value, place)


class Column(Kind):
    def read(self, value: object, place: Place) -> int | str:
        if _is_text(value) and value.strip():
            return value
        if (whole := _whole(value)) is not None and whole >= 1:
            return whole
        raise _expected("a column's name, or its number counting from 1", value, place)


class Cell(Kind):
    """Something a data file may hold, kept as text."""

    def read(self, value: object, place: Place) -> str:
        if _is_text(value):
            return value
        if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
            return json.dumps(value)
        raise _expected("text or a finite number", value, place)


class Host(Kind):
    def read(self, value: object, place: Place) -> str:
        text = value if isinstance(value, str) else ""
        bare = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        try:
            address = ipaddress.ip_address(bare)
        except ValueError:
            if _HOST_NAME.fullmatch(text) and not text.replace(".", "").isdigit():
                return text
            raise _expected("a host name or IP address, without a port", value, place) from None
        if address.is_unspecified:
            raise place.error(
                f"{text} cannot be dialled. Give the address at which neighbours reach this node."
            )
        return str(address)


class File(Kind):
    """A path, relative to the topology file."""

    def read(self, value: object, place: Place) -> Path:
        if not isinstance(value, str) or not value or not value.isprintable():
            # In JSON, the \n of "rows\north.csv" is a new line.
            raise _expected("a file's path, with / between its folders", value, place)
        path = Path(value.replace("\\", "/"))  # As typed on Windows.
        return place.file.parent / path if place.file else path

    def write(self, value: Path, folder: Path) -> str:
        # Folders are resolved because `..` leaves a symbolic link's target, not the link.
        target = value.parent.resolve() / value.name
        return Path(os.path.relpath(target, folder.resolve())).as_posix()


@dataclass(frozen=True)
class ListOf(Kind):
    item: Kind
    most: int
    may_be_empty: bool = False

    def read(self, value: object, place: Place) -> tuple[Any, ...]:
        if not isinstance(value, list) or not (value or self.may_be_empty):
            what = "a list" if self.may_be_empty else "a list with at least one entry"
            raise _expected(f"{what}, in square brackets", value, place)
        if len(value) > self.most:
            raise place.error(f"{len(value):,} entries are too many; the limit is {self.most:,}.")
        return tuple(self.item.read(entry, place / index) for index, entry in enumerate(value))

    def write(self, value: Iterable[Any], folder: Path) -> list[object]:
        return [self.item.write(entry, folder) for entry in value]


@dataclass(frozen=True)
class SetOf(ListOf):
    """Held in the choices' own order, so that devices agree however each file lists them."""

    item: Choice

    def read(self, value: object, place: Place) -> tuple[str, ...]:
        return tuple(filter(super().read(value, place).__contains__, self.item.names))


@dataclass(frozen=True)
class MapOf(Kind):
    """A JSON object with the user's own keys, held as sorted pairs."""

    item: Kind
    most: int

    def read(self, value: object, place: Place) -> tuple[tuple[str, Any], ...]:
        if not isinstance(value, dict):
            raise _expected("an object, in curly brackets", value, place)
        if len(value) > self.most:
            raise place.error(f"{len(value):,} entries are too many; the limit is {self.most:,}.")
        names = sorted(Name().read(name, place) for name in value)
        return tuple((name, self.item.read(value[name], place / name)) for name in names)

    def write(self, value: Iterable[tuple[str, Any]], folder: Path) -> dict[str, object]:
        return {name: self.item.write(entry, folder) for name, entry in value}


@dataclass(frozen=True)
class WordOr(Kind):
    word: Choice
    other: Kind

    def read(self, value: object, place: Place) -> Any:
        if not isinstance(value, str):
            return self.other.read(value, place)
        if difflib.get_close_matches(value.casefold()[:MAX_NAME_LENGTH], self.word.names):
            return self.word.read(value, place)
        try:
            return self.other.read(value, place)
        except InputError as error:
            raise InputError(f"{error} Or write {some_of(map(quote, self.word.names))}.") from None

    def write(self, value: Any, folder: Path) -> object:
        return value if isinstance(value, str) else self.other.write(value, folder)


@dataclass(frozen=True)
class Key:
    name: str
    kind: Kind
    meaning: str = ""  # Editors show it, through the JSON Schema.
    required: bool = False
    explicit: bool = False  # Written even at its default, as a reader will want to see it.
    stored_as: str | None = None

    @property
    def attribute(self) -> str:
        return self.stored_as or self.name


@dataclass(frozen=True)
class Record(Kind):
    """A JSON object that becomes a dataclass, whose defaults are the file's. Null is absent."""

    build: Callable[..., Any]
    keys: tuple[Key, ...]
    allows_others: bool = False

    def read(self, value: object, place: Place) -> Any:
        if not isinstance(value, dict):
            raise _expected("an object, in curly brackets", value, place)
        if not self.allows_others:
            names = [key.name for key in self.keys]
            for name in value:
                if name not in names:
                    raise place.error(f"unknown key {quote(name)}. {suggest(str(name), names)}")
        found = {}
        for key in self.keys:
            if value.get(key.name) is not None:
                found[key.attribute] = key.kind.read(value[key.name], place / key.name)
            elif key.required:
                raise place.error(f'the key "{key.name}" is missing. Add it.')
        return self.build(**found)

    def write(self, value: Any, folder: Path) -> dict[str, object]:
        document = {}
        for key in self.keys:
            held = getattr(value, key.attribute)
            is_default = held == getattr(self.build, key.attribute, None)
            if held is not None and (key.explicit or not is_default):
                document[key.name] = key.kind.write(held, folder)
        return document
