"""Whether a later model takes an earlier one's place. Results may be old, or edited by hand.

A finished model of another problem always replaces an earlier one. Of the same problem, it must
have the rows of as many devices or, under `--watch`, of over half as many. Devices that were taken
out of the topology do not count. A model that is not replaced moves to `kept-node-<id>.json`.
"""

from collections.abc import Mapping
from typing import Any

_Result = Mapping[str, Any]


def asks_the_same(later: _Result, earlier: _Result) -> bool:
    """Whether both fit one problem to the same columns. Only an agent's file has the digest."""
    if "problem_digest" in later and "problem_digest" in earlier:
        return bool(later["problem_digest"] == earlier["problem_digest"])
    keys = ["loss", "features"] + ["lambda"] * ("lambda_path" not in later)
    return all(later[key] == earlier[key] for key in keys if key in later and key in earlier)


def covers(later: _Result, earlier: _Result) -> bool:
    """Whether it has the rows of as many devices, not counting those taken out of the topology.

    A living fleet must outlast a lost device, so there more than half as many will do.
    """
    present = _nodes(later, "contributors")
    before = _nodes(earlier, "contributors") & (present | _nodes(later, "missing"))
    if not present:
        return len(_nodes(later, "missing")) <= len(_nodes(earlier, "missing"))
    return 2 * len(present) > len(before) if later.get("living") else len(present) >= len(before)


def _nodes(result: _Result, key: str) -> set[str]:
    nodes = result.get(key)
    return set(map(str, nodes)) if isinstance(nodes, list) else set()
