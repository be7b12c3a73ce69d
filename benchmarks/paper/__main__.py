"""Run the paper's experiments, and write their tables and plots."""

import argparse
import importlib.util
import math
import os
import sys
from pathlib import Path

from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.store import Store
from benchmarks.workloads import FIRST_SEED


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="runs already in it are reused")
    add("--seeds", type=_count, default=3, metavar="N", help=f"from {FIRST_SEED} (default: 3)")
    add("--only", choices=EXPERIMENTS, action="append", help="may be repeated")
    add("--jobs", type=_count, default=os.cpu_count() or 1, help="default: one a core")
    add("--pause-after", type=_count, metavar="SECONDS", help="start no run after this long")
    options = parser.parse_args()
    if importlib.util.find_spec("matplotlib") is None:
        parser.error("the plots need matplotlib: pip install '.[plots]'")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out {options.out}: {error.strerror}")
    return options


def main() -> None:
    options = _read_options()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the workers, which fill the cores already.
    chosen = {name: EXPERIMENTS[name] for name in options.only or EXPERIMENTS}
    needs = [setting for experiment in chosen.values() for setting in experiment.needs]
    store = Store(options.out / "runs", range(FIRST_SEED, FIRST_SEED + options.seeds))
    store.fill(needs, options.jobs, options.pause_after or math.inf)
    if left := store.missing(needs):
        sys.exit(f"Paused with {len(left)} runs to go. The same command resumes.")
    for experiment in chosen.values():
        for table in experiment.report(store, options.out):
            table.write(options.out)
            print(f"## {table.name} (seeds: {options.seeds})\n\n{table.markdown()}")


if __name__ == "__main__":
    main()
