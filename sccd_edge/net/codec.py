"""Messages to and from msgpack. Decoding checks every type, so the rest of the code need not.

A message is one array: `[version, run, sender, [kind, *fields], checksum]`.
"""

import dataclasses
import math
import types
import typing
import zlib
from collections.abc import Callable
from typing import Any

import msgpack

from sccd_edge import limits
from sccd_edge.collective.payload import Change, Estimate, Report, Trigger, Verdict
from sccd_edge.errors import PeerError
from sccd_edge.net.messages import (
    PROTOCOL_VERSION,
    Body,
    Finish,
    Frame,
    Hello,
    Message,
    Ping,
    Pong,
    Record,
    View,
)

# A kind's number is its place here, so new kinds go at the end.
_KINDS = (
    Hello,
    Frame,
    Ping,
    Pong,
    Trigger,
    Estimate,
    Change,
    Report,
    Verdict,
    View,
    Record,
    Finish,
)
_LAYOUTS = {
    kind: (number, [field.name for field in dataclasses.fields(kind)])
    for number, kind in enumerate(_KINDS)
}
_CHECKSUM_BYTES = 4
_MAX_TEXT_BYTES = 1 << 16

_Reader = Callable[[Any], Any]


def encode(message: Message) -> bytes:
    parts = [PROTOCOL_VERSION, message.run, message.sender, message.body, bytes(_CHECKSUM_BYTES)]
    data: bytes = msgpack.packb(parts, default=_as_array)[:-_CHECKSUM_BYTES]
    return data + _checksum(data)


def decode(data: bytes) -> Message:
    """Raises `PeerError`, and nothing else, for anything but a whole, well-formed message."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        raise PeerError("too_large", f"{len(data)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    # The first two bytes keep their meaning in every version, so they are read first.
    if len(data) < 2 or not 0x91 <= data[0] <= 0x9F or data[1] > 0x7F:
        raise PeerError("malformed", "not an sccd-edge message")
    if data[1] != PROTOCOL_VERSION:
        raise PeerError(
            "version",
            f"it speaks protocol {data[1]} and we speak {PROTOCOL_VERSION}: "
            "install the same sccd-edge on every device",
        )
    if _checksum(data[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:]:
        raise PeerError("checksum", "the message is damaged")
    try:
        _, run, sender, body, _ = _unpack(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise PeerError("malformed", f"unreadable msgpack: {error}") from None
    return Message(_read_count(run), _read_text(sender), _read_body(body))


def _unpack(data: bytes) -> Any:
    containers = 0

    def count(container: Any) -> Any:
        # A byte of msgpack can become a 56-byte list, so their number is bounded too.
        nonlocal containers
        containers += 1 + len(container) // 16
        if containers > limits.MAX_CONTAINERS:
            raise PeerError("too_large", f"more than {limits.MAX_CONTAINERS} arrays and maps")
        return container

    return msgpack.unpackb(
        data,
        list_hook=count,
        object_hook=count,
        max_array_len=limits.MAX_NODES,
        max_map_len=limits.MAX_FIELDS,
        max_str_len=_MAX_TEXT_BYTES,
        max_ext_len=0,
    )


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def _as_array(value: Any) -> list[Any]:
    number, names = _LAYOUTS[type(value)]
    return [number, *(getattr(value, name) for name in names)]


def _exactly(*kinds: type) -> _Reader:
    def read(value: Any) -> Any:
        if type(value) not in kinds:
            raise PeerError("malformed", f"{type(value).__name__} in place of {kinds[0].__name__}")
        if type(value) is float and not math.isfinite(value):
            raise PeerError("not_finite", "a number is NaN or infinite")
        return value

    return read


def _read_count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 1 << 62:
        raise PeerError("malformed", "a count is not a whole number from 0")
    return value


def _reader(annotation: Any) -> _Reader:
    """Build the checker for one type annotation of `messages` or `items`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is list:
        read_list, read_entry = _exactly(list), _reader(arguments[0])
        return lambda value: [read_entry(entry) for entry in read_list(value)]
    if origin is dict:
        read_dict, read_entry = _exactly(dict), _exactly(*typing.get_args(arguments[1]))
        return lambda value: {_read_text(k): read_entry(v) for k, v in read_dict(value).items()}
    if origin is types.UnionType:
        return _one_of(arguments)
    if annotation in _LAYOUTS:
        return _one_of((annotation,))
    return _read_count if annotation is int else _exactly(annotation)


def _one_of(kinds: tuple[Any, ...]) -> _Reader:
    layouts = {
        _LAYOUTS[kind][0]: (kind, [_reader(field.type) for field in dataclasses.fields(kind)])
        for kind in kinds
    }

    def read(value: Any) -> Any:
        if type(value) is not list or not value:
            raise PeerError("malformed", "a part of the message has no kind")
        if _read_count(value[0]) not in layouts:
            raise PeerError("unknown_kind", f"kind {value[0]} is unknown here")
        kind, readers = layouts[value[0]]
        if len(value) != 1 + len(readers):
            raise PeerError("malformed", f"a {kind.__name__} with {len(value) - 1} fields")
        return kind(*[check(field) for check, field in zip(readers, value[1:], strict=True)])

    return read


_read_text = _exactly(str)
_read_body = _reader(Body)
