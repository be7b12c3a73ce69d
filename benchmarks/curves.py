"""Held-out R² of the plain model and of `expand: "auto"`, beside gradient boosting on pooled rows.

Give topology files of regressions, or tables whose last column is the label, which are dealt to
four devices. A random fifth of each device's rows is held out. Both of our fits are simulated
ridge on standardised features, with lambda chosen by five folds.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import r2_score

import sccd_edge
from benchmarks.reporting import median, note, print_table, seed_parser, seeds_of
from sccd_edge.data.loading import load_all_rows
from sccd_edge.data.table import read_table
from sccd_edge.topology.model import ProblemSpec
from sccd_edge.topology.reader import load_topology

_DEVICES = 4
_RIDGE = {"loss": "squared", "penalty": "l2", "lambda": "auto", "standardize": True, "folds": 5}

Share = tuple[np.ndarray, np.ndarray]  # A device's rows and labels.


def main() -> None:
    parser = seed_parser(__doc__)
    parser.add_argument("sources", nargs="+", type=Path)
    arguments = parser.parse_args()
    header = ["Data", "Rows", "Devices", "Plain", '`"auto"`', "Features", "Gradient boosting"]
    print_table(header, [_line(path, seeds_of(arguments)) for path in arguments.sources])


def _line(path: Path, seeds: Sequence[int]) -> list[object]:
    shares = _shares(path)
    plain, curved, features, boosted = zip(*(_trial(shares, seed) for seed in seeds), strict=True)
    rows = sum(len(labels) for _, labels in shares)
    scores = _spread(plain), _spread(curved), median(features), _spread(boosted)
    return [path.stem, f"{rows:,}", len(shares), *scores]


def _shares(path: Path) -> list[Share]:
    if path.suffix == ".json":
        topology = load_topology(path)
        problem = replace(topology.problem, intercept=False)
        return [
            (own.design, own.labels) for own in load_all_rows(replace(topology, problem=problem))
        ]
    whole = read_table(path, ProblemSpec("squared", intercept=False))
    parts = np.array_split(np.arange(len(whole.labels)), _DEVICES)
    return [(whole.design[part], whole.labels[part]) for part in parts]


def _trial(shares: list[Share], seed: int) -> tuple[float, float, int, float]:
    rng, kept, held = np.random.default_rng(seed), [], []
    for rows, labels in shares:
        is_held = rng.permutation(len(labels)) < len(labels) // 5
        kept.append((rows[~is_held], labels[~is_held]))
        held.append((rows[is_held], labels[is_held]))
    plain, curved = _fit(kept, seed, {}), _fit(kept, seed, {"expand": "auto"})
    boosted = HistGradientBoostingRegressor(random_state=seed).fit(*_pooled(kept))
    rows, labels = _pooled(held)
    scores = [r2_score(labels, model.predict(rows)) for model in (plain, curved, boosted)]
    note(f"seed {seed}: " + ", ".join(f"{score:.4f}" for score in scores))
    return scores[0], scores[1], len(curved.features), scores[2]


def _fit(shares: list[Share], seed: int, settings: dict[str, Any]) -> sccd_edge.Model:
    topology = {
        "problem": _RIDGE | settings,
        "algorithm": {"name": "auto", "seed": seed},
        "nodes": [{"id": node} for node in range(len(shares))],
        "edges": [{"source": node // 2, "target": node} for node in range(1, len(shares))],
    }
    return sccd_edge.load_model(sccd_edge.simulate(topology, shares)[0])


def _pooled(shares: list[Share]) -> Share:
    rows, labels = zip(*shares, strict=True)
    return np.concatenate(rows), np.concatenate(labels)


def _spread(scores: Sequence[float]) -> str:
    return f"{median(scores, '.3f')} ({min(scores):.3f}–{max(scores):.3f})"


if __name__ == "__main__":
    main()
