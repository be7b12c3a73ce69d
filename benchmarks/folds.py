"""What five folds and a path of lambda cost in messages, and how near the best lambda they come.

The simulator runs three devices with 90 rows of 25 correlated columns between them. The best lambda
is scikit-learn's on the same folds, over a grid of 12 values to a decade.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.reporting import print_table, ratios, seed_parser, seeds_of
from sccd_edge import simulate

_MODELS = {
    "Ridge": {"loss": "squared", "penalty": "l2"},
    "Lasso": {"loss": "squared", "penalty": "l1"},
    "Logistic": {"loss": "logistic", "penalty": "l2"},
}


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
    from held_out import devices_rows, loss_at, topology

    seeds, table = seeds_of(seed_parser(__doc__).parse_args()), []
    for name, model in _MODELS.items():
        problem, excess, traffic = model | {"standardize": True}, [], []
        for seed in seeds:
            data = devices_rows(model["loss"], [30, 25, 35], seed, columns=25, noise=2.0)
            chosen = simulate(topology(3, problem | {"lambda": "auto"}), data)
            weight = chosen[0]["lambda"]
            fixed = simulate(topology(3, problem | {"lambda": weight}), data)
            best = min(loss_at(problem, data, each) for each in np.logspace(-2, 2, 49))
            excess.append(loss_at(problem, data, weight) / best - 1)
            keys = "messages_sent", "bytes_sent"
            traffic.append([sum(r[key] for r in run) for key in keys for run in (chosen, fixed)])
        messages, one_fit, sent, sent_by_one = np.transpose(traffic)
        worst = f"{max(excess):.2%}"
        table.append([name, worst, ratios(messages, one_fit), ratios(sent, sent_by_one, ".0f")])
    print_table(["Model", "Worst loss above the best", "Messages over one fit's", "Bytes"], table)


if __name__ == "__main__":
    main()
