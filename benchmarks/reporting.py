"""The command line and the tables that the performance benchmarks share."""

import argparse
import statistics
import sys
from collections.abc import Iterable, Sequence

from benchmarks.workloads import FIRST_SEED
from sccd_edge.solvers.registry import SOLVERS

COMPARED = ("auto", "sccd-exact")


def seed_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=10, help="how many (default 10)")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    return parser


def add_algorithms(parser: argparse.ArgumentParser, default: Sequence[str] = COMPARED) -> None:
    parser.add_argument(
        "--algorithm",
        dest="algorithms",
        nargs="+",
        choices=SOLVERS,
        default=default,
        help=f"(default {' '.join(default)})",
    )


def seeds_of(arguments: argparse.Namespace) -> range:
    return range(arguments.first_seed, arguments.first_seed + arguments.seeds)


def note(text: str) -> None:
    """Progress goes to standard error, which leaves only the table on standard output."""
    print(text, file=sys.stderr, flush=True)


def median(values: Iterable[float], style: str = ",.0f") -> str:
    return format(statistics.median(values), style)


def ratios(theirs: Iterable[float], ours: Iterable[float], style: str = ".1f") -> str:
    """The median of each seed's own ratio, and their range."""
    each = [above / below for above, below in zip(theirs, ours, strict=True)]
    return f"{median(each, style)}× ({min(each):{style}}–{max(each):{style}})"


def against(baseline: Sequence[float], others: Iterable[Sequence[float]]) -> list[str]:
    """The baseline's median, then each other's with how many times below the baseline it is."""
    cells = (cell for own in others for cell in (median(own), ratios(baseline, own)))
    return [median(baseline), *cells]


def against_header(baseline: str, names: Iterable[str]) -> list[str]:
    return [baseline, *(cell for name in names for cell in (f"`{name}`", "Times below (range)"))]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
