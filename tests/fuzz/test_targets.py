"""The fuzz targets still fit the product. `python -m fuzz` does the fuzzing."""

import pytest

from fuzz.__main__ import NAMES
from fuzz.conversation import converse, new_nodes
from fuzz.targets import TARGETS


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
