"""What devices must agree on before they may work together."""

import dataclasses
import zlib
from collections.abc import Sequence
from itertools import zip_longest

from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import Topology
from sccd_edge.wording import printable

# Addresses, file paths and timeouts are left out: they may differ between devices.
_PARTS = (
    "topology (name, nodes or edges)",
    "problem",
    "algorithm settings",
    "columns",
    "custom loss",
)
_KEYS = {"weight": "lambda"}
_DEFAULT = "the default"
_BRIEF, _NAMED = 24, 3  # Characters of a value, and settings in a refusal.
_LOCAL_SETTINGS = {
    "data",
    "label",
    "features",
    "missing",
    "aliases",
    "pivot",
    "table",
    "encoding",
    "delimiter",
    "decimal",
    "header",
    "cost_ratio",
    "round_interval_s",
    "peer_timeout_s",
    "start_timeout_s",
    "rejoin_timeout_s",
    "summary_max_age_s",
}


class Fingerprint:
    """`loss` is the behaviour of a custom loss, if there is one."""

    def __init__(self, topology: Topology, rows: Rows, loss: Sequence[str] = ()) -> None:
        self.graph, self.is_masked = topology.graph_digest, topology.algorithm.masked
        self.problem = _digest(_shared_settings(topology.problem))
        self.columns = columns_digest(rows.features + rows.times)
        algorithm = _digest(_shared_settings(topology.algorithm))
        self.loss = [_digest(list(loss))] if loss else []
        self.parts = [self.graph, self.problem, algorithm, self.columns, *self.loss]
        # Watching agents work together across graphs, so only a hello compares those.
        self.run = _digest([topology.name, *self.parts[1:]])
        self.settings = "\n".join(
            f"{section}.{_KEYS.get(name, name)}={_brief(value)}"
            for section in ("problem", "algorithm")
            for name, value in _shared_settings(getattr(topology, section))
        )

    def mismatch(self, parts: list[int], settings: str = "") -> str:
        """Name what another device's fingerprint disagrees on."""
        pairs = zip_longest(_PARTS, self.parts, parts[: len(_PARTS)])
        what = " and ".join(name for name, ours, theirs in pairs if ours != theirs) or "settings"
        here, there = _by_key(self.settings), _by_key(settings)
        named = [
            f"{key} is {there.get(key, _DEFAULT)} there and {here.get(key, _DEFAULT)} here"
            for key in sorted({*here, *there})
            if here.get(key) != there.get(key)
        ]
        if named and self.parts[1:3] != parts[1:3]:
            what += f" ({', '.join(named[:_NAMED])})"
        return (
            f"it differs in {what}: give every device the same topology file and the same columns"
        )


def columns_digest(features: tuple[str, ...]) -> int:
    return _digest([name.strip().casefold() for name in features])


def _shared_settings(spec: object) -> list[tuple[str, object]]:
    """Settings left at their defaults are skipped, so adding a setting changes no fingerprint."""
    return [
        (field.name, getattr(spec, field.name))
        for field in dataclasses.fields(spec)  # type: ignore[arg-type]
        if field.name not in _LOCAL_SETTINGS and getattr(spec, field.name) != field.default
    ]


def _brief(value: object) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    is_plain = isinstance(value, str | int | float) and len(text) <= _BRIEF
    return text if is_plain else f"#{_digest(value):08x}"


def _by_key(settings: str) -> dict[str, str]:
    pairs = (printable(line)[: 3 * _BRIEF].partition("=") for line in settings.split("\n"))
    return {key: value for key, _, value in pairs if key}


def _digest(value: object) -> int:
    return zlib.crc32(ascii(value).encode())
