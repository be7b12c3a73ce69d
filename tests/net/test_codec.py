import math
import struct
import tracemalloc
import zlib

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sccd_edge import limits
from sccd_edge.arrays import Vector
from sccd_edge.collective.payload import Number, Payload, pack, unpack
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.messages import (
    Channel,
    Data,
    Finish,
    Frame,
    Hello,
    Message,
    Packed,
    Ping,
    Pong,
    View,
)
from sccd_edge.node.snapshot import REJECTION_REASONS

counts = st.integers(0, 2**40)
payloads = st.builds(
    Packed, st.binary(), st.lists(st.binary(min_size=1), max_size=limits.MAX_ARRAYS)
)
items = st.one_of(
    st.builds(Data, st.sampled_from(Channel), payloads),
    st.builds(View, counts, st.binary()),
    st.builds(Finish, counts, st.text(), payloads),
    st.builds(Ping, counts, st.binary()),
)
bodies = st.one_of(
    st.builds(Hello, counts, counts, st.booleans(), st.lists(counts, max_size=limits.MAX_ARRAYS)),
    st.builds(Frame, counts, counts, counts, counts, st.booleans(), st.lists(items, max_size=4)),
    st.builds(Ping, counts, st.binary()),
    st.builds(Pong, counts),
)
messages = st.builds(Message, counts, st.text(), bodies)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 20) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(st.text(), inner, max_size=3),
)
seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


class Step(Payload):
    scale: Number
    x: Vector


def sealed(body, version=2):
    """Any body, with a right checksum, so that it gets past the first check."""
    data = msgpack.packb([version, 7, "a", body, bytes(4)])[:-4]
    return data + zlib.crc32(data).to_bytes(4, "little")


def reason(data):
    with pytest.raises(PeerError) as caught:
        decode(data)
    assert caught.value.reason in REJECTION_REASONS
    return caught.value.reason


@seeded
@given(messages)
def test_every_message_survives_the_wire(message):
    assert decode(encode(message)) == message


@seeded
@given(messages, st.data())
def test_any_changed_or_missing_byte_is_noticed(message, data):
    wire = bytearray(encode(message))
    place = data.draw(st.integers(0, len(wire) - 1))
    reason(bytes(wire[:place]))
    wire[place] ^= data.draw(st.integers(1, 255))
    reason(bytes(wire))


@seeded
@given(st.integers(0, 12), st.lists(anything, max_size=7))
def test_any_structure_is_refused_or_is_a_whole_message(kind, rest):
    try:
        message = decode(sealed([kind, *rest]))
    except PeerError as error:
        assert error.reason in REJECTION_REASONS
    else:
        assert encode(message) == sealed([kind, *rest])


def test_the_wire_form_is_as_documented():
    body = Frame(5, 6, 0, 2, False, [Data(Channel.REDUCE, pack(Step(0.5, np.array([1.0, -2.0]))))])
    payload = [msgpack.packb([0.5, 0]), [struct.pack("<B2d", 8, 1, -2)]]
    assert encode(Message(7, "a", body)) == sealed([1, 5, 6, 0, 2, False, [[4, 2, payload]], 0])


def frame(item):
    return sealed([1, 5, 6, 0, 0, False, [item]])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"", "malformed"),
        (b"GET / HTTP/1.1", "malformed"),
        (sealed([0, 1, 1, True, []], version=1), "version"),
        (sealed({"any": "layout"}, version=3), "version"),
        (sealed([99]), "unknown_kind"),
        (frame([0, 1, 1, True, []]), "unknown_kind"),
        (frame([2, math.nan, b""]), "malformed"),
        (frame([2, -1, b""]), "malformed"),
        (frame([2, 1, msgpack.ExtType(1, b"x")]), "malformed"),
        (frame([4, 99, [b"", []]]), "malformed"),
        (frame([4, 0, [b"", [b""]]]), "malformed"),
        (frame([4, 0, [b"", [b"\x08"] * (limits.MAX_ARRAYS + 1)]]), "too_large"),
        (frame([4, 0, [bytes(limits.MAX_FIELD_BYTES + 1), []]]), "too_large"),
        (bytes(limits.MAX_MESSAGE_BYTES + 1), "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_reason(data, expected):
    assert reason(data) == expected


def test_deep_nesting_is_refused():
    data = b"\x95\x02\x07\xa1a" + b"\x91" * 100_000 + b"\x00\xc4\x04"
    assert reason(data + zlib.crc32(data).to_bytes(4, "little")) == "malformed"


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


MANY = 200_000


@pytest.mark.parametrize(
    "body",
    [
        [[[]] * 1000] * 200,
        [0, 1, 1, True, [0] * MANY],
        [1, 5, 6, 0, 0, False, [[2, 0, b""]] * MANY],
        [1, 5, 6, 0, 0, False, [[4, 0, [b"", [b"ab"] * MANY]]]],
        [1, 5, 6, 0, 0, False, [[5, 0, [["", 0, ""]] * MANY]]],
        [1, 5, 6, 0, 0, False, [[5, 0, [["", 0, ""]] * 10_000]] * 64],
        [3, 0, *[[]] * MANY],
    ],
    ids=["lists", "fingerprints", "items", "arrays", "records", "views", "extra fields"],
)
def test_a_message_that_would_swell_is_refused_before_it_does(body):
    data = sealed(body)
    assert peak_bytes(lambda: reason(data)) < 2 * len(data)


def test_a_list_that_only_claims_to_be_long_takes_no_memory():
    data = b"\x95\x02\x07\xa1a\x95\x00\x01\x01\xc3\xdd\x7f\xff\xff\xff\xc4\x04"
    assert peak_bytes(lambda: reason(data + zlib.crc32(data).to_bytes(4, "little"))) < 100_000


@pytest.mark.parametrize(
    ("fields", "arrays", "expected"),
    [
        ([1.0, 0], [b"\x08" + bytes(15)], "wrong_length"),
        ([1.0, 0], [b"\x03" + bytes(6)], "wrong_length"),
        ([1.0, 0], [], "wrong_length"),
        ([1.0, 0], [b"\x08" + b"\xff" * 16], "not_finite"),
        ([1.0, 0], [struct.pack("<Bf", 4, math.inf)], "not_finite"),
        ([math.nan, 0], [b"\x01a"], "malformed"),
        ([math.inf, 0], [b"\x01a"], "malformed"),
        ([1.0, 0, 0], [b"\x01a"], "malformed"),
    ],
)
def test_a_bad_payload_names_its_sender(fields, arrays, expected):
    with pytest.raises(PeerError) as caught:
        unpack(Packed(msgpack.packb(fields), arrays), Step, peer="porch")
    assert (caught.value.reason, caught.value.peer) == (expected, "porch")
