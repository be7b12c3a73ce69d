"""YAML in which text stays text for every reader."""

import re

import yaml

# PyYAML leaves `1e3`, `0o7` and `y` bare, which Go's parsers take for numbers and a boolean.
_SURELY_TEXT = re.compile(r"(?![yYnN]$)(-*[A-Za-z/]|\./).*", re.DOTALL)


class _Merge:
    pass


MERGE = _Merge()  # YAML's `<<` key.


class Common(dict[str, object]):
    """Settings that are written once, and then referred to under `MERGE`. One to a file."""


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def ignore_aliases(self, data: object) -> bool:
        return not isinstance(data, Common)

    def generate_anchor(self, node: yaml.Node) -> str:
        return "common"


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    style = None if _SURELY_TEXT.fullmatch(text) else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


def _inline(dumper: yaml.SafeDumper, items: tuple[object, ...]) -> yaml.Node:
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


def _merge(dumper: yaml.SafeDumper, _: _Merge) -> yaml.Node:
    return dumper.represent_scalar("tag:yaml.org,2002:merge", "<<")


_Dumper.add_representer(str, _text)
_Dumper.add_representer(_Merge, _merge)
_Dumper.add_representer(Common, yaml.SafeDumper.represent_dict)
_Dumper.add_representer(tuple, _inline)


def yaml_text(document: object, comment: str = "") -> str:
    """A tuple is written on one line."""
    heading = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    return heading + yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=1000)
