import math
import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sccd_edge import limits
from sccd_edge.collective.payload import Change, Estimate, Report, Trigger, Verdict, unpack_vector
from sccd_edge.errors import PeerError
from sccd_edge.net.codec import decode, encode
from sccd_edge.net.messages import Finish, Frame, Hello, Message, Ping, Pong, Record, View
from sccd_edge.node.snapshot import REJECTION_REASONS

counts = st.integers(0, 2**40)
numbers = st.floats(allow_nan=False, allow_infinity=False)
fields = st.dictionaries(st.text(), st.one_of(counts, numbers, st.text(), st.binary()), max_size=5)
items = st.one_of(
    st.builds(Trigger, counts, st.booleans()),
    st.builds(Estimate, counts, st.binary()),
    st.builds(Change, numbers, st.binary(), counts),
    st.builds(Report, fields),
    st.builds(Verdict, fields),
    st.builds(View, counts, st.lists(st.builds(Record, counts, counts, st.lists(counts)))),
    st.builds(Finish, counts, st.text(), st.text(), st.binary(), st.binary(), fields),
)
bodies = st.one_of(
    st.builds(Hello, counts, counts, st.booleans(), st.lists(counts)),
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


def sealed(body):
    """Any body, with a right checksum, so that it gets past the first check."""
    data = msgpack.packb([1, 7, "a", body, bytes(4)])[:-4]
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
    body = Frame(5, 6, 0, 2, False, [Trigger(3, True)])
    assert encode(Message(7, "a", body)) == sealed([1, 5, 6, 0, 2, False, [[4, 3, True]]])


def frame(item):
    return sealed([1, 5, 6, 0, 0, False, [item]])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"", "malformed"),
        (b"GET / HTTP/1.1", "malformed"),
        (msgpack.packb([2, "later"]), "version"),
        (sealed([99]), "unknown_kind"),
        (frame([0, 1, 1, True, []]), "unknown_kind"),
        (frame([6, math.nan, b"", 1]), "not_finite"),
        (frame([7, {"a": math.inf}]), "not_finite"),
        (frame([4, -1, True]), "malformed"),
        (frame([7, {"a": msgpack.ExtType(1, b"x")}]), "malformed"),
        (sealed([[[]] * 1000] * 100), "too_large"),
        (bytes(limits.MAX_MESSAGE_BYTES + 1), "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_reason(data, expected):
    assert reason(data) == expected


def test_deep_nesting_is_refused():
    data = b"\x95\x01\x07\xa1a" + b"\x91" * 100_000 + b"\x00\xc4\x04"
    assert reason(data + zlib.crc32(data).to_bytes(4, "little")) == "malformed"


@pytest.mark.parametrize(
    ("data", "expected"), [(bytes(15), "wrong_length"), (b"\xff" * 16, "not_finite")]
)
def test_a_bad_vector_names_its_sender(data, expected):
    with pytest.raises(PeerError) as caught:
        unpack_vector(data, 2, peer=3)
    assert (caught.value.reason, caught.value.peer) == (expected, 3)
