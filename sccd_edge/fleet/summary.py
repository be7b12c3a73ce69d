"""The few lines that end a run."""

import statistics
from collections import Counter
from collections.abc import Iterator

from sccd_edge.fleet.device_lines import device_lines, taken_model, without_visits
from sccd_edge.fleet.verdict.contributors import leftover_lines, uptimes_in, why_provisional
from sccd_edge.fleet.verdict.warnings import warning_lines
from sccd_edge.logs import warn
from sccd_edge.results import ANSWERED_STATUSES, PROVISIONAL, Result
from sccd_edge.wording import counted, harmless, name_nodes, quantity

_MAX_SHOWN_NOTES = 8
_LABEL_WIDTH = 11


def print_summary(results: list[Result]) -> None:
    """The summary on standard output, and then the results' warnings on standard error."""
    print(summarise(results), flush=True)
    warn(warning_lines(one for result in results for one in result.get("warnings") or ()))


def summarise(results: list[Result]) -> str:
    """Describe the results of one run: all its nodes, or only some."""
    if not results:
        return "No node wrote a result."
    awake = without_visits(results)
    is_visit = len(results) == 1 and not awake
    sections = _visit(results) if is_visit else _run(results, awake or results)
    return "\n".join(
        f"{label if position == 0 else '':<{_LABEL_WIDTH}}{harmless(line)}"
        for label, lines in sections.items()
        for position, line in enumerate(lines)
    )


def _visit(results: list[Result]) -> dict[str, list[str]]:
    return {
        "Status": [_status(results)],
        "Data": [_data(results)],
        "Model": [taken_model(results[0])],
        "Note": _notes(results),
    }


def _run(results: list[Result], awake: list[Result]) -> dict[str, list[str]]:
    # Imported here, so that a sleeper's visit is spared them.
    from sccd_edge.fleet.model_lines import agreement_lines, model_lines
    from sccd_edge.fleet.verdict.sections import verdict_sections

    models = [result for result in awake if result.get("coef") is not None]
    # A node that left early holds an old estimate, which says nothing about the finished model.
    models = [result for result in models if result["status"] in ANSWERED_STATUSES] or models
    model = max(models, key=lambda result: len(result.get("contributors") or ()), default={})
    uptimes = uptimes_in(model.get("contributions") or ())
    return {
        "Status": [_status(results)],
        "Data": [_data(results)],
        "Devices": device_lines(model, len(results) == 1),
        "Model": model_lines(model) if model else ["none"],
        "Agreement": agreement_lines(models),
        "Rounds": [_rounds(awake, _total(results, "updates"))],
        "Traffic": [_traffic(results)],
        "Cost": _cost(results),
        **(verdict_sections(model, models) if model else {}),
        "Warning": [*_provisional(model), *_warnings(awake), *leftover_lines(uptimes)],
        "Note": _notes(results),
    }


def _provisional(model: Result) -> list[str]:
    if model.get("status") != PROVISIONAL or model.get("coef") is None:
        return []
    return [why_provisional(model.get("contributions") or ())]


def _total(results: list[Result], key: str) -> float:
    return sum(result.get(key) or 0 for result in results)


def _status(results: list[Result]) -> str:
    # A node that stopped early may never have learnt which solver was chosen.
    algorithm = max(results, key=lambda result: result["rounds"])["algorithm"]
    if len(results) == 1:
        return f"{results[0]['status']} (node {results[0]['node']}, {algorithm})"
    statuses = Counter(result["status"] for result in results).most_common()
    if len(statuses) == 1:
        return f"{statuses[0][0]} on {len(results)} nodes ({algorithm})"
    parts = [
        f"{status} on {name_nodes([r['node'] for r in results if r['status'] == status])}"
        for status, _ in statuses
    ]
    return f"{'; '.join(parts)} ({algorithm})"


def _data(results: list[Result]) -> str:
    dropped = _total(results, "rows_dropped")
    rows = counted(_total(results, "rows"), "row")
    return f"{rows}; {dropped:,} more dropped for missing values" if dropped else rows


def _rounds(results: list[Result], updates: float) -> str:
    rounds = [result["rounds"] for result in results]
    low, high = min(rounds), max(rounds)
    span = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    each = " a node" if len(results) > 1 else ""
    if folds := max(result.get("fold_rounds") or 0 for result in results):
        each += f", and {folds:,} for the folds"
    return f"{span}{each}; {counted(updates, 'update')} in all"


def _traffic(results: list[Result]) -> str:
    return (
        f"{counted(_total(results, 'vectors_received'), 'vector')} received; "
        f"{quantity(_total(results, 'bytes_sent'), 'bytes')} sent "
        f"in {counted(_total(results, 'messages_sent'), 'message')}"
    )


def _cost(results: list[Result]) -> list[str]:
    lines = []
    costs = [result["cost"] for result in results if result.get("cost")]
    for unit in sorted({cost["unit"] for cost in costs}):
        alike = [cost for cost in costs if cost["unit"] == unit]
        ratio = _median(alike, "ratio")
        lines += [
            f"{quantity(_total(alike, 'computation'), unit)} computing, "
            f"{quantity(_total(alike, 'communication'), unit)} communicating",
            f"C_cmp {quantity(_median(alike, 'update'), unit)}, "
            f"C_cmm {quantity(_median(alike, 'exchange'), unit)}"
            + ("" if ratio is None else f", ratio in use {ratio:.3g}"),
        ]
    return lines


def _median(costs: list[Result], key: str) -> float | None:
    values = [cost[key] for cost in costs if cost.get(key) is not None]
    return statistics.median(values) if values else None


def _warnings(results: list[Result]) -> Iterator[str]:
    # A node that was cut off misses everyone, so the nodes that finished speak for the run.
    finished = [result for result in results if result["status"] in ANSWERED_STATUSES]
    if not finished and any(result.get("coef") is not None for result in results):
        yield "the run stopped before it converged, so this is not the final model"
    speakers = [result for result in finished or results if result.get("coef") is not None]
    missing = dict.fromkeys(node for result in speakers for node in result.get("missing") or ())
    sides = {tuple(result.get("contributors") or ()) for result in finished}
    if len(sides) > 1:
        yield f"the network split into {len(sides)} parts, and each fitted only its own rows"
    elif missing:
        yield f"the model lacks the rows of {name_nodes(list(missing))}"


def _notes(results: list[Result]) -> list[str]:
    authors: dict[str, list[object]] = {}
    for result in results:
        for note in result.get("notes") or ():
            authors.setdefault(note, []).append(result["node"])
    lines = [
        note if len(nodes) == len(results) else f"{name_nodes(nodes)}: {note}"
        for note, nodes in authors.items()
    ]
    more = len(lines) - _MAX_SHOWN_NOTES
    return lines[:_MAX_SHOWN_NOTES] + [f"and {more} more in the result files"] * (more > 0)
