"""The values that `tuning` chose for the parameters that the paper omits."""

import dataclasses
import json
from pathlib import Path

from benchmarks.paper.settings import Problem, Setting

FILE = Path(__file__).with_suffix(".json")


def read() -> dict[str, dict[str, float]]:
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def tuned_as(setting: Setting) -> Setting:
    """Step sizes share the choice made for the paper's, and a fit to Table I holds for every N."""
    problem = Problem() if setting.fits_table else setting.problem
    return dataclasses.replace(
        setting, problem=problem, stepsize=Setting.stepsize, is_simulated=False
    )


def complete(setting: Setting) -> Setting:
    if not setting.omitted:
        return setting
    key, choices = tuned_as(setting).key, read()
    if key not in choices:
        raise LookupError(f"nothing is chosen for {key}: run python -m benchmarks.paper.tuning")
    return dataclasses.replace(setting, fits_table=False, **choices[key])
