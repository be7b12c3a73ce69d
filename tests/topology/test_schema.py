"""The JSON Schema accepts what the parser accepts, and refuses what it refuses."""

import json

import pytest
from jsonschema import Draft7Validator

from sccd_edge.errors import InputError
from sccd_edge.topology.json_schema import schema_text
from sccd_edge.topology.schema import DOCUMENT, SYNTHETIC
from sccd_edge.topology.values import Place
from tests.topology.test_reader import ROOT, TRAILS, changed

VALIDATOR = Draft7Validator(json.loads(schema_text()))
VALUES = [
    *(None, True, -1, 0, 0.5, 1, 2.0, 65_536, 1e101),
    *("", "a b", "l1", "huber", "balanced", ";", "::1", "0" * 40, "x" * 300),
    *([], [0], [1, "a"], [[]], {}, {"a": 1}, {"a": 0}, {"a": ["b", 2]}, {"a": []}),
    *("auto", ["time", "pairs"], {"a": "auto"}),
    *({"a": [-1, None]}, {"a": [1]}, {"a": ["b"]}, {"time": "t", "name": 2, "value": "v"}),
]


def parser_accepts(document):
    try:
        DOCUMENT.read(document, Place())
    except InputError:
        return False
    return True


def test_the_published_file_is_current():
    Draft7Validator.check_schema(VALIDATOR.schema)
    published = (ROOT / "docs/topology.schema.json").read_text()
    assert published == schema_text(), "run: make docs"


def test_shipped_topologies_pass():
    for path in [*ROOT.glob("topologies/*.json"), *ROOT.glob("tests/fixtures/*/topology*.json")]:
        VALIDATOR.validate(json.loads(path.read_text()))


def test_it_agrees_with_the_parser_on_every_key():
    trails = [*TRAILS, *(f"problem.synthetic.{key.name}" for key in SYNTHETIC.keys)]
    trails += ["problem.unknown", "algorithm.unknown", "nodes.0.unknown", "unknown"]
    documents = {(trail, str(value)): changed(trail, value) for trail in trails for value in VALUES}
    differing = [
        case
        for case, document in documents.items()
        if VALIDATOR.is_valid(document) != parser_accepts(document)
    ]
    assert differing == []


@pytest.mark.parametrize(("cost", "is_valid"), [(2, True), (0, False)])
def test_links_are_checked_as_edges_are(cost, is_valid):
    document = changed("edges.0.cost", cost)
    assert not VALIDATOR.is_valid(document | {"links": []})
    document["links"] = document.pop("edges")
    assert VALIDATOR.is_valid(document) == is_valid


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs/reference/topology.md").read_text()
    assert [trail for trail in TRAILS if f"`{trail.split('.')[-1]}`" not in manual] == []
