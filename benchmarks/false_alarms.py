"""How often the data checks warn about a clean fleet, and how many planted faults they find."""

from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.reporting import note, print_table, seed_parser, seeds_of
from benchmarks.sensor_fleets import FAULTS, clean_fleet, with_fault
from sccd_edge.checks.inspection import Inspection
from sccd_edge.checks.votes import Votes
from sccd_edge.data.rows import Rows
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.warning import ModelWarning

FIRST_SEED = 300_000  # The checks were developed on seeds below this.
_BANDS = {"10 to 49 rows": range(10, 50), "50 to 5,000 rows": range(50, 5_001)}


def main() -> None:
    parser = seed_parser(__doc__)
    parser.set_defaults(seeds=200, first_seed=FIRST_SEED)
    seeds = seeds_of(parser.parse_args())
    alarms = false_alarms(seeds)
    for seed, warning in alarms:
        note(f"seed {seed}: {warning.message}")
    print(f"Clean fleets with a warning: {len(dict(alarms))} of {len(seeds)}\n")
    found, planted = faults_found(seeds)
    lines = [
        [fault, *(f"{found[fault, band]} of {planted[band]}" for band in _BANDS)]
        for fault in FAULTS
    ]
    print_table(["Fault on one device", *_BANDS], lines)


def inspect(rows: Rows, node: int) -> Inspection:
    return Inspection(rows, ProblemSpec(), str(node))


def warnings_of(fleet: Sequence[Inspection]) -> list[ModelWarning]:
    total: Votes = sum((each.votes for each in fleet), Counter())
    return [warning for each in fleet for warning in each.warnings(total)]


def false_alarms(seeds: Iterable[int]) -> list[tuple[int, ModelWarning]]:
    return [(seed, warning) for seed in seeds for warning in warnings_of(_inspected(seed))]


def faults_found(seeds: Iterable[int]) -> tuple[Counter[tuple[str, str]], Counter[str]]:
    """A fault is found if the right device has the right warning about the right column."""
    found: Counter[tuple[str, str]] = Counter()
    planted: Counter[str] = Counter()
    for seed in seeds:
        victim, *others = _inspected(seed)
        theirs: Votes = sum((each.votes for each in others), Counter())
        band = next(name for name, rows in _BANDS.items() if len(victim.rows.labels) in rows)
        planted[band] += 1
        for fault, (code, _) in FAULTS.items():
            faulty = inspect(with_fault(victim.rows, fault, seed), 0)
            warnings = faulty.warnings(theirs + faulty.votes)
            found[fault, band] += (code, "room_temp") in [(w.code, w.column) for w in warnings]
    return found, planted


def _inspected(seed: int) -> list[Inspection]:
    return [inspect(rows, node) for node, rows in enumerate(clean_fleet(seed))]


if __name__ == "__main__":
    main()
