"""How the training files were read. A result keeps this, so that a new table is read alike."""

from collections.abc import Callable, Mapping
from typing import Any

from sccd_edge.topology.model import ProblemSpec


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_column(value: object) -> bool:
    return _is_text(value) or (type(value) is int and value > 0)


def _is_list(value: object, of: Callable[[object], bool] = _is_text) -> bool:
    return isinstance(value, list) and all(map(of, value))


_CHECKS: dict[str, Callable[[object], bool]] = {
    "label": _is_column,
    "features": lambda value: _is_list(value, _is_column),
    "positive": _is_list,
    "missing": _is_list,
    "categorical": lambda value: isinstance(value, dict) and all(map(_is_list, value.values())),
    "header": lambda value: isinstance(value, bool),
    "encoding": _is_text,
    "delimiter": lambda value: isinstance(value, str) and len(value) == 1 and value not in '"\r\n',
    "decimal": lambda value: value in (".", ","),
}


def table_settings(spec: ProblemSpec) -> dict[str, Any]:
    """Those that are set, under their names in the topology file."""
    settings: dict[str, Any] = {}
    for name in _CHECKS:
        value = getattr(spec, name)
        if name == "categorical":
            value = {column: list(levels) for column, levels in spec.listed_levels.items()}
        if value in (None, (), {}):
            continue
        settings[name] = list(value) if isinstance(value, tuple) else value
    return settings


def spec_for_reading(loss: str, settings: object) -> ProblemSpec:
    """Ignores keys of later releases, and raises `ValueError` if a known one is malformed."""
    if not isinstance(settings, Mapping):
        raise ValueError('"table" is not an object')
    fields: dict[str, Any] = {}
    for name in filter(settings.__contains__, _CHECKS):
        value = settings[name]
        if not _CHECKS[name](value):
            raise ValueError(f"table.{name} is malformed")
        if name == "categorical":
            value = [(column, tuple(levels)) for column, levels in value.items()]
        fields[name] = tuple(value) if isinstance(value, list) else value
    return ProblemSpec(loss=loss, **fields)
