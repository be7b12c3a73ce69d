"""Run the paper's experiments, and write their tables and plots."""

import argparse
import importlib.util
import os
import shutil
from pathlib import Path

from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.store import Store
from benchmarks.workloads import FIRST_SEED

_SEEDS = 10
_PAGE = "paper-results.md"
_DOCS = Path(__file__).parents[2] / "docs"


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="runs already in it are reused")
    add("--quick", action="store_true", help="one seed, and none of the other readings")
    add("--seeds", type=_count, metavar="N", help=f"from {FIRST_SEED} (default: {_SEEDS})")
    add("--only", choices=EXPERIMENTS, action="append", help="may be repeated")
    add("--jobs", type=_count, default=os.cpu_count() or 1, help="default: one a core")
    add("--publish", action="store_true", help="also replace the page and plots under docs/")
    options = parser.parse_args()
    if options.publish and (options.quick or options.only or options.seeds):
        parser.error("--publish takes the full run, so leave out --quick, --only and --seeds")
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
    seeds = range(FIRST_SEED, FIRST_SEED + (options.seeds or (1 if options.quick else _SEEDS)))
    usual = [name for name in EXPERIMENTS if not (options.quick and name == "readings")]
    chosen = {name: EXPERIMENTS[name] for name in options.only or usual}
    store = Store(options.out / "runs")
    store.fill([run for each in chosen.values() for run in each.runs(seeds)], options.jobs)

    from benchmarks.paper.report import Report  # Here, so that no worker loads matplotlib.

    report = Report(chosen, store, seeds, options.out)
    (options.out / _PAGE).write_text(report.page(), encoding="utf-8")
    if options.publish:
        (_DOCS / "reference" / _PAGE).write_text(report.page("../images/"), encoding="utf-8")
        for image in report.images.values():
            shutil.copy(image, _DOCS / "images")
    print(f"{report.page()}\nThis page and its plots are in {options.out}.")


if __name__ == "__main__":
    main()
