"""Messages to and from msgpack. Decoding checks every type, so the rest of the code need not.

A message is one array: `[version, run, sender, body, checksum]`. Only the body's layout may
change with the version, so that any two agents can tell each other that they differ.
"""

import zlib
from typing import TypeVar

import msgspec

from sccd_edge import limits
from sccd_edge.errors import PeerError
from sccd_edge.net.messages import PROTOCOL_VERSION, Body, Count, Message
from sccd_edge.topology.model import NodeId

_Value = TypeVar("_Value")

_CHECKSUM_BYTES = 4
_ENVELOPE = msgspec.msgpack.Decoder(tuple[Count, Count, NodeId, msgspec.Raw, bytes])
_BODY: msgspec.msgpack.Decoder[Body] = msgspec.msgpack.Decoder(Body)
_ENCODER = msgspec.msgpack.Encoder()


class VersionError(PeerError):
    def __init__(self, version: int, sender: NodeId) -> None:
        super().__init__(
            "version",
            f"it speaks protocol {version} and this device speaks {PROTOCOL_VERSION}: "
            "install the same sccd-edge on every device",
        )
        self.sender = sender


def encode(message: Message) -> bytes:
    parts = PROTOCOL_VERSION, message.run, message.sender, message.body, bytes(_CHECKSUM_BYTES)
    data = _ENCODER.encode(parts)[:-_CHECKSUM_BYTES]
    return data + checksum(data)


def decode(data: bytes) -> Message:
    """Raises `PeerError`, and nothing else, for anything but a whole, well-formed message."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        raise PeerError("too_large", f"{len(data)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    if not data.startswith(b"\x95"):
        raise PeerError("malformed", "not an sccd-edge message")
    if checksum(data[:-_CHECKSUM_BYTES]) != data[-_CHECKSUM_BYTES:]:
        raise PeerError("checksum", "the message is damaged")
    version, run, sender, body, _ = checked(_ENVELOPE, data)
    if version != PROTOCOL_VERSION:
        raise VersionError(version, sender)
    return Message(run, sender, checked(_BODY, body))


def checked(
    decoder: "msgspec.msgpack.Decoder[_Value]",
    data: bytes | msgspec.Raw,
    peer: NodeId | None = None,
) -> _Value:
    try:
        return decoder.decode(data)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        text = f"{error!s:.200}"
        reason = "too_large" if "length <=" in text else "malformed"
        raise PeerError(
            "unknown_kind" if text.startswith("Invalid value") else reason, text, peer
        ) from None


def checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")
