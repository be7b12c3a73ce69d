"""A JSON Schema for editors, derived from the tables that the parser follows."""

import dataclasses
import json
from pathlib import Path
from typing import Any, TypeAlias

from sccd_edge.limits import MAX_NAME_LENGTH
from sccd_edge.topology import values
from sccd_edge.topology.schema import DOCUMENT, PublicKey

Schema: TypeAlias = dict[str, Any]

_NAME: Schema = {"minLength": 1, "maxLength": MAX_NAME_LENGTH}
# A name that is not all digits, an IPv4 address, or anything with an IPv6 address's two colons.
_HOST = r"^((?![0-9.]*$)[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|[0-9]+(\.[0-9]+){3}|.*:.*:.*)$"


def schema_text() -> str:
    document = _record(DOCUMENT)
    document["properties"] |= {
        "links": {"$ref": "#/properties/edges"},
        "$schema": {"description": "Where an editor finds this schema."},
    }
    heading = {
        "$schema": "http://json-schema.org/draft-07/schema#",  # The draft most editors know.
        "title": "sccd-edge topology",
        "description": "One run. `sccd-edge topology check` also checks what a schema cannot, "
        "such as that the graph is connected.",
        "not": {"required": ["edges", "links"]},
    }
    return json.dumps(heading | document, indent=2) + "\n"


def _kind(kind: values.Kind) -> Schema:
    match kind:
        case values.Record():
            return _record(kind)
        case values.Boolean():
            return {"type": "boolean"}
        case values.Integer(least, most):
            return {"type": "integer", "minimum": least, "maximum": most}
        case values.Number(least, most, above):
            lower = "exclusiveMinimum" if above else "minimum"
            return {"type": "number", lower: least, "maximum": most}
        case values.Range():
            ends = _or_null(_kind(kind.end))
            return {"type": "array", "items": ends, "minItems": 2, "maxItems": 2}
        case values.Choice(names):
            return {"enum": list(names)}
        case values.Name():
            return {"type": "string", **_NAME}
        case values.Id():
            bounds = {"minimum": -values.Integer.most, "maximum": values.Integer.most}
            return {"type": ["integer", "string"], **_NAME, **bounds}
        case values.Column():
            return {"type": ["integer", "string"], "minimum": 1, "pattern": r"\S"}
        case values.Cell():
            return {"type": ["string", "number", "boolean"]}
        case values.Host():
            return {"type": "string", "pattern": _HOST}
        case values.File():
            return {"type": "string", "minLength": 1}
        case PublicKey():
            return {"type": "string", "minLength": 40, "maxLength": 40}
        case values.ListOf(item, most, may_be_empty):
            sizes = {"minItems": int(not may_be_empty), "maxItems": most}
            return {"type": "array", "items": _kind(item), **sizes}
        case values.MapOf(item, most):
            limits = {"propertyNames": _NAME, "maxProperties": most}
            return {"type": "object", "additionalProperties": _kind(item), **limits}
        case values.WordOr(word, other):
            return {"anyOf": [_kind(word), _kind(other)]}
    raise TypeError(f"{type(kind).__name__} has no JSON Schema")


def _record(record: values.Record) -> Schema:
    properties = {}
    for key in record.keys:
        entry = _kind(key.kind) if key.required else _or_null(_kind(key.kind))
        default = getattr(record.build, key.attribute, None)
        if default not in (None, ()) and not dataclasses.is_dataclass(default):
            entry["default"] = key.kind.write(default, Path())
        properties[key.name] = {"description": key.meaning, **entry}
    schema: Schema = {"type": "object", "properties": properties}
    if required := [key.name for key in record.keys if key.required]:
        schema["required"] = required
    return schema if record.allows_others else schema | {"additionalProperties": False}


def _or_null(schema: Schema) -> Schema:
    """The parser takes null for absent."""
    if "enum" in schema:
        return {"enum": [*schema["enum"], None]}
    if "anyOf" in schema:
        return {"anyOf": [*schema["anyOf"], {"type": "null"}]}
    types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return schema | {"type": [*types, "null"]}
