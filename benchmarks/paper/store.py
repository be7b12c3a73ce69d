"""Finished runs, a JSON file each, and the processes that make the missing ones."""

import dataclasses
import json
import multiprocessing
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.paper.accounting import Outcome
from benchmarks.paper.chosen import complete
from benchmarks.paper.runs import run
from benchmarks.paper.settings import ROUND_CAP, Setting

Run = tuple[Setting, int]  # With its seed.


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def outcomes(self, setting: Setting, seeds: Sequence[int]) -> list[Outcome]:
        paths = [self._path(complete(setting), seed) for seed in seeds]
        return [Outcome(**json.loads(path.read_text())) for path in paths]

    def cpu_s(self, runs: Iterable[Run]) -> float:
        return sum(self.outcomes(setting, [seed])[0].cpu_s for setting, seed in _distinct(runs))

    def missing(self, runs: Iterable[Run]) -> list[Run]:
        """Seed by seed, and the largest first, so that no core is left idle at the end."""
        ordered = sorted(_distinct(runs), key=lambda run: (run[1], -run[0].problem.nodes))
        return [each for each in ordered if not self._path(*each).exists()]

    def save(self, setting: Setting, seed: int, outcome: Outcome) -> None:
        path = self._path(complete(setting), seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".tmp")  # An interrupted write must not pass for a finished run.
        draft.write_text(json.dumps(dataclasses.asdict(outcome)))
        draft.replace(path)

    def fill(self, runs: Iterable[Run], jobs: int) -> None:
        missing = self.missing(runs)
        if jobs == 1:
            _report(map(self._make, missing), len(missing))
            return
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            _report(pool.map(self._make, missing), len(missing))

    def _make(self, wanted: Run) -> str:
        setting, seed = wanted
        outcome = run(setting, seed)
        self.save(setting, seed, outcome)
        verdict = f"{'reached' if outcome.reached else 'missed'} at round {outcome.rounds}"
        return f"seed {seed}, {setting.key}: {verdict}, {outcome.cpu_s:.1f} s"

    def _path(self, setting: Setting, seed: int) -> Path:
        return self._folder / f"seed={seed}_cap={ROUND_CAP}" / f"{setting.key}.json"


def _distinct(runs: Iterable[Run]) -> list[Run]:
    return list(dict.fromkeys((complete(setting), seed) for setting, seed in runs))


def _report(notes: Iterable[str], count: int) -> None:
    for number, note in enumerate(notes, start=1):
        print(f"{number}/{count} {note}", file=sys.stderr)
