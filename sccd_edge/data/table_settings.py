"""How the training files were read. A result keeps this, so that a new table is read alike."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from sccd_edge.data.rows import Rows
from sccd_edge.data.timestamps import DAY_FIRST, MONTH_FIRST
from sccd_edge.topology.model import PivotSpec, ProblemSpec


@dataclass(frozen=True)
class _DatedSpec(ProblemSpec):
    """With what no topology says, but the training rows showed."""

    date_order: str = DAY_FIRST


def date_order_of(spec: ProblemSpec) -> str | None:
    return spec.date_order if isinstance(spec, _DatedSpec) else None


def _is_text(value: object) -> bool:
    return isinstance(value, str)


def _is_column(value: object) -> bool:
    return _is_text(value) or (type(value) is int and value > 0)


def _is_list(value: object, of: Callable[[object], bool] = _is_text) -> bool:
    return isinstance(value, list) and all(map(of, value))


def _is_map(value: object, of: Callable[[object], bool] = _is_list) -> bool:
    return isinstance(value, dict) and all(map(of, value.values()))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def _is_range(value: Any) -> bool:
    return _is_list(value, lambda end: end is None or _is_number(end)) and len(value) == 2


def _is_pivot(value: object) -> bool:
    if not isinstance(value, dict) or value.keys() != {"time", "name", "value", "every_s"}:
        return False
    has_columns = all(_is_column(value[key]) for key in ("time", "name", "value"))
    return has_columns and _is_number(value["every_s"]) and value["every_s"] >= 1e-9


_MAPS = ("categorical", "aliases", "valid")
_CHECKS: dict[str, Callable[[object], bool]] = {
    "label": _is_column,
    "features": lambda value: _is_list(value, _is_column),
    "positive": _is_list,
    "missing": _is_list,
    "categorical": _is_map,
    "aliases": _is_map,
    "valid": lambda value: _is_map(value, _is_range),
    "pivot": _is_pivot,
    "table": _is_text,
    "header": lambda value: isinstance(value, bool),
    "encoding": _is_text,
    "delimiter": lambda value: isinstance(value, str) and len(value) == 1 and value not in '"\r\n',
    "decimal": lambda value: value in (".", ","),
}


def table_settings(spec: ProblemSpec, rows: Rows | None = None) -> dict[str, Any]:
    """Those that are set, under their names in the topology file, and what `rows` showed."""
    settings: dict[str, Any] = {"date_order": rows.date_order} if rows and rows.date_order else {}
    spec = replace(spec, label=rows.label) if rows and rows.label else spec
    for name in _CHECKS:
        value = getattr(spec, name)
        if name in _MAPS:
            entries = spec.listed_levels if name == "categorical" else dict(value)
            value = {column: list(items) for column, items in entries.items()}
        elif isinstance(value, PivotSpec):
            value = asdict(value)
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
        if name in _MAPS:
            value = [(column, tuple(items)) for column, items in value.items()]
        elif name == "pivot":
            value = PivotSpec(**value)
        fields[name] = tuple(value) if isinstance(value, list) else value
    if (order := settings.get("date_order")) is None:
        return ProblemSpec(loss=loss, **fields)
    if order not in (DAY_FIRST, MONTH_FIRST):
        raise ValueError("table.date_order is malformed")
    return _DatedSpec(loss=loss, date_order=order, **fields)
