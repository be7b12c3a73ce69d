"""Seeded fault schedules. `python tests/campaign.py FIRST LAST` runs many; a seed replays one.

One seed in sixteen runs `sccd-exact`, which takes longer, and the others `newton`.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

sys.path.append(str(Path(__file__).with_name("support")))  # For runs outside pytest.

from schedules import Schedule

from sccd_edge.node import lifecycle


def play(seed, solver, **settings):
    """Run one schedule and check every result. Returns what happened, and the worst error."""
    return Schedule(seed, solver, **settings).play()


def attempt(masked, seed):
    solver = "newton" if masked or seed % 16 else "sccd-exact"
    moves, follow = set(), lifecycle.next_state

    def record(transitions, state, event):
        if (after := follow(transitions, state, event)) is not None:
            moves.add((state, event, after))
        return after

    try:
        with mock.patch.object(lifecycle, "next_state", record):
            kinds, worst = play(seed, solver, masked=masked)
    except Exception as error:
        print(f"seed {seed}, {solver} FAILED: {type(error).__name__}: {error}", flush=True)
        kinds, worst = ["failures"], 0.0
    return [solver, *kinds], worst, moves


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--masked", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.seeds[0], arguments.seeds[-1] + 1)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = list(pool.map(partial(attempt, arguments.masked), seeds, chunksize=10))
    counts = Counter(kind for kinds, _, _ in outcomes for kind in kinds)
    worst = max(error for _, error, _ in outcomes)
    print(f"{len(seeds)} schedules: {dict(sorted(counts.items()))}; worst error {worst:.1e}")
    tables = (*lifecycle.ONE_FIT.items(), *lifecycle.WATCHING.items())
    moves = {(state, event, after) for state, row in tables for event, after in row.items()}
    reached = moves & set().union(*(each for _, _, each in outcomes))
    states = {state for move in reached for state in move[::2]}
    print(f"{len(states)} of {len(lifecycle.State)} states")
    print(f"{len(reached)} of {len(moves)} transitions")
    for state, event, after in sorted(moves - reached, key=str):
        print(f"  not reached: {state.name} to {after.name} on {event.name}")
    sys.exit(counts["failures"] > 0)


if __name__ == "__main__":
    main()
