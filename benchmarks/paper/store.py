"""Finished runs, a JSON file each, and the processes that make the missing ones."""

import dataclasses
import json
import multiprocessing
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from benchmarks.paper.accounting import Outcome
from benchmarks.paper.runs import Setting, run


class Store:
    def __init__(self, folder: Path, seeds: Sequence[int]) -> None:
        self._folder = folder
        self.seeds = seeds

    def outcomes(self, setting: Setting) -> list[Outcome]:
        paths = [self._path(setting, seed) for seed in self.seeds]
        return [Outcome(**json.loads(path.read_text())) for path in paths]

    def missing(self, settings: Iterable[Setting]) -> list[tuple[Setting, int]]:
        """The slowest first, so that no core is left idle at the end."""
        ordered = sorted(dict.fromkeys(settings), key=lambda s: (-s.nodes, s.algorithm != "sccd"))
        pairs = [(setting, seed) for seed in self.seeds for setting in ordered]
        return [pair for pair in pairs if not self._path(*pair).exists()]

    def save(self, setting: Setting, seed: int, outcome: Outcome) -> None:
        path = self._path(setting, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".tmp")  # An interrupted write must not pass for a finished run.
        draft.write_text(json.dumps(dataclasses.asdict(outcome)))
        draft.replace(path)

    def fill(self, settings: Iterable[Setting], jobs: int, seconds: float) -> None:
        """Make the missing runs, starting none after `seconds`."""
        deadline = time.time() + seconds
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            futures = [pool.submit(self._make, *pair, deadline) for pair in self.missing(settings)]
            try:
                for count, future in enumerate(as_completed(futures), start=1):
                    if note := future.result():
                        print(f"{count}/{len(futures)} {note}", file=sys.stderr)
            finally:
                pool.shutdown(cancel_futures=True)

    def _make(self, setting: Setting, seed: int, deadline: float) -> str:
        if time.time() > deadline:
            return ""
        began = time.process_time()
        outcome = run(setting, seed)
        self.save(setting, seed, outcome)
        verdict = "reached" if outcome.reached else "missed"
        took_s = time.process_time() - began
        return f"{setting.key(seed)}: {verdict} at round {outcome.rounds}, {took_s:.1f} s"

    def _path(self, setting: Setting, seed: int) -> Path:
        return self._folder / setting.algorithm / f"{setting.key(seed)}.json"
