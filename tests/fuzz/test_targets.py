"""The fuzz targets still fit the product. `python -m fuzz` does the fuzzing."""

import struct
import traceback

import msgpack
import pytest

from fuzz.__main__ import NAMES
from fuzz.conversation import converse, new_nodes
from fuzz.targets import ALGORITHMS, BREAK, TARGETS


@pytest.mark.parametrize("name", NAMES)
def test_a_target_takes_its_examples_whole_and_cut_short(name):
    examples = list(TARGETS[name].examples())
    assert examples
    for example in examples[::4]:
        TARGETS[name].check(example)
        TARGETS[name].check(example[:-3])


@pytest.mark.parametrize("algorithm", ["sccd-exact", "newton"])
def test_the_conversation_repeats_and_ends_so_that_every_stage_can_be_fuzzed(algorithm):
    messages = converse(nodes := new_nodes(algorithm))
    assert [node.result()["status"] for node in nodes] == ["converged"] * 2
    assert converse(new_nodes(algorithm), 5, messages[5]) == messages


ODD_VALUES = [None, True, 0, 1, 2, 4, -1, 2**61, 0.0, 1e-320, 1e300, -1e300, "", b"\xff" * 9, []]


def odd_fields(fields):
    """Each copy has one value changed, at any depth."""
    for place, value in enumerate(fields):
        for odd in [*ODD_VALUES, *(odd_fields(value) if isinstance(value, list) else ())]:
            yield [*fields[:place], odd, *fields[place + 1 :]]


def odd_arrays(arrays):
    for place, array in enumerate(arrays):
        count = (len(array) - 1) // array[0]
        shapes = [(0, 0), (1, 1), (count + 1, 1), *((count, x) for x in (0, -1, 1e-320, 1e300))]
        for size, value in shapes:
            odd = b"\x08" + struct.pack("<d", value) * size
            yield [*arrays[:place], odd, *arrays[place + 1 :]]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_payload_with_one_odd_value_raises(algorithm):
    """Mutating bytes seldom gets past the types, so these are all tried in turn."""
    target, failures = TARGETS["payload"], {}
    for example in target.examples():
        if ALGORITHMS[example[0]] != algorithm:
            continue
        fields, *arrays = example[2:].split(BREAK)
        payloads = [[msgpack.packb(odd), *arrays] for odd in odd_fields(msgpack.unpackb(fields))]
        for parts in payloads + [[fields, *odd] for odd in odd_arrays(arrays)]:
            try:
                target.check(data := example[:2] + BREAK.join(parts))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                failures.setdefault(f"{error!r:.90} at {place.filename}:{place.lineno}", data.hex())
    assert not failures, "\n".join(map(str, failures.items()))
