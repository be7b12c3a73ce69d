"""What devices must agree on before they may work together."""

import dataclasses
import zlib
from collections.abc import Sequence
from itertools import zip_longest

from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import Topology

# Addresses, file paths and timeouts are left out: they may differ between devices.
_PARTS = (
    "topology (name, nodes or edges)",
    "problem",
    "algorithm settings",
    "columns",
    "custom loss",
)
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
        self.graph = topology.graph_digest
        self.problem = _digest(_shared_settings(topology.problem))
        self.columns = columns_digest(rows.features + rows.times)
        algorithm = _digest(_shared_settings(topology.algorithm))
        self.loss = [_digest(list(loss))] if loss else []
        self.parts = [self.graph, self.problem, algorithm, self.columns, *self.loss]
        self.run = _digest(self.parts)

    def mismatch(self, parts: list[int]) -> str:
        """Name what another device's fingerprint disagrees on."""
        pairs = zip_longest(_PARTS, self.parts, parts[: len(_PARTS)])
        what = " and ".join(name for name, ours, theirs in pairs if ours != theirs) or "settings"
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


def _digest(value: object) -> int:
    return zlib.crc32(ascii(value).encode())
