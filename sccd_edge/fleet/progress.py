"""What `up` shows on standard error while the nodes run."""

import contextlib
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from sccd_edge.fleet.launcher import Child
from sccd_edge.wording import quantity

_PLAIN_INTERVAL_S = 2.0
_STATE_ORDER = ("starting", "waiting", "running", "finished", "lost")


@contextlib.contextmanager
def live_progress() -> Iterator[Callable[[Sequence[Child]], None]]:
    """One line that redraws on a terminal, and a plain line now and then anywhere else."""
    started = time.monotonic()
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting", refresh_per_second=5) as status:
            yield lambda children: status.update(
                Text(describe(children, time.monotonic() - started))
            )
        return
    due_s = 0.0

    def print_now_and_then(children: Sequence[Child]) -> None:
        nonlocal due_s
        if (elapsed_s := time.monotonic() - started) >= due_s:
            due_s = elapsed_s + max(_PLAIN_INTERVAL_S, elapsed_s / 10)
            print(describe(children, elapsed_s), file=sys.stderr, flush=True)

    yield print_now_and_then


def describe(children: Sequence[Child], elapsed_s: float) -> str:
    states = Counter(map(_state, children))
    parts = [", ".join(f"{states[state]} {state}" for state in _STATE_ORDER if states[state])]
    reports = [
        child.report for child in children if child.report.rounds and _state(child) != "lost"
    ]
    if reports:
        parts.append(f"round {max(report.rounds for report in reports):,}")
        if residuals := [report.residual for report in reports if report.residual is not None]:
            parts.append(f"residual {max(residuals):.1e}")
        parts.append(f"Num {statistics.fmean(report.num for report in reports):.1f}")
        parts.append(f"{quantity(sum(c.report.bytes_sent for c in children), 'bytes')} sent")
    return f"{elapsed_s:3.0f} s  " + " | ".join(parts)


def _state(child: Child) -> str:
    if child.is_alive:
        return child.report.state
    return "lost" if child.has_failed else "finished"
