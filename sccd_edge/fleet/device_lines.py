"""The parts of a run's summary that are about its devices."""

from sccd_edge.fleet.verdict.contributors import describe_contributors, is_visit, sleepers_in
from sccd_edge.results import Result
from sccd_edge.wording import counted, escaped

_MAX_SHOWN_DEVICES = 10


def without_visits(results: list[Result]) -> list[Result]:
    """Those of the nodes that stay on. A sleeper's model is as old as its last visit."""
    sleepers = sleepers_in(each for one in results for each in one.get("contributions") or ())
    return [
        one
        for one in results
        if not is_visit(
            one["node"], one["status"], one.get("contributors", [one["node"]]), sleepers
        )
    ]


def device_lines(model: Result, is_only_result: bool) -> list[str]:
    """Where all the nodes' results are at hand and nothing stands out, their total says enough."""
    contributions = model.get("contributions") or ()
    devices = describe_contributors(contributions)
    tells = is_only_result or sleepers_in(contributions) or any(one.stands_out for one in devices)
    if len(devices) < 2 or not tells:
        return []
    table = [
        (escaped(one.node), "" if one.rows is None else counted(one.rows, "row"), one.presence)
        for one in devices[:_MAX_SHOWN_DEVICES]
    ]
    names, counts = (max(len(row[at]) for row in table) for at in (0, 1))
    lines = [f"{node:<{names}}  {rows:>{counts}}  {presence}" for node, rows, presence in table]
    more = len(devices) - len(lines)
    return lines + [f"and {more:,} more in the result's contributions"] * (more > 0)


def taken_model(visit: Result) -> str:
    """What a sleeper has brought back."""
    if visit.get("coef") is None:
        return "none yet"
    rows = [each.get("rows") for each in visit.get("contributions") or ()]
    is_counted = None not in rows and len(rows) == len(visit["contributors"])
    whose = "among them" if visit["node"] in visit["contributors"] else "not among them"
    total = f"{counted(sum(rows), 'row')} on " if is_counted else ""
    return f"of {total}{counted(len(visit['contributors']), 'node')}; this one is {whose}"
