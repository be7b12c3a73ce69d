"""Give each level that the devices found a 0/1 feature, as if the topology had listed it."""

from dataclasses import replace

import numpy as np

from sccd_edge.data.features import level_name, name_order
from sccd_edge.data.grid import MAX_EXPANDED_VALUES
from sccd_edge.data.levels import Levels, level_key
from sccd_edge.data.rows import Rows
from sccd_edge.errors import InputError
from sccd_edge.limits import MAX_COEFFICIENTS

__all__ = ["Levels", "with_levels"]


def with_levels(rows: Rows, levels: Levels, drops_first: bool) -> Rows:
    """A row whose level has no feature gets zeros. With `drops_first`, the first level has none."""
    if not rows.levels:
        return rows
    given = {name.casefold(): found[drops_first:] for name, found in levels}
    own = {
        name: {level_key(text): at for at, text in enumerate(seen)} for name, seen in rows.levels
    }
    count = len(rows.features) + sum(len(given.get(name.casefold(), ())) - 1 for name in own)
    _check_size(len(rows.labels), count)
    # Each new feature's name, the column that it comes from, and the code that makes it 1.
    listed: list[tuple[str, int, int | None]] = []
    for column in rows.order or range(len(rows.features)):
        name = rows.features[column]
        if name not in own:
            listed.append((name, column, None))
            continue
        for level in given.get(name.casefold(), ()):
            listed.append((level_name(name, level), column, own[name].get(level_key(level), -1)))
    places = list(range(len(listed)))
    if rows.is_sorted:
        places.sort(key=lambda at: name_order(listed[at][0]))
    intercepts = rows.design.shape[1] - len(rows.features)
    design = np.ones((len(rows.labels), len(listed) + intercepts))
    for place, at in enumerate(places):
        _, column, code = listed[at]
        values = rows.design[:, column]
        design[:, place] = values if code is None else values == code
    return replace(
        rows,
        features=tuple(listed[at][0] for at in places),
        design=design,
        order=None if places == sorted(places) else tuple(np.argsort(places).tolist()),
        levels=(),
    )


def _check_size(rows: int, features: int) -> None:
    fix = "Leave a column with many levels out of problem.features."
    if features >= MAX_COEFFICIENTS:
        raise InputError(
            f"with one for each level there are {features:,} features, and the limit is "
            f"{MAX_COEFFICIENTS - 1:,}. {fix}"
        )
    if rows * features > MAX_EXPANDED_VALUES:
        raise InputError(
            f"with a column for each level, there are over {MAX_EXPANDED_VALUES:,} values. {fix}"
        )
