"""Choose the label, the loss and the features that the user did not, each with its reason.

- The label is a column called label, target, class or outcome, or else the last that could be one.
- The loss is logistic for two values, softmax for words or for up to 10 whole numbers that repeat,
  and otherwise squared.
- Text with up to 32 values that repeat is a category, whose levels are "auto".
- Timestamps are left out, unless `--set expand=auto` or `expand=time` can use them.
- So are row numbers, ids, free text, a device's own name and constant columns. A constant number is
  kept if the file is only a sample.
- So is a column that is absent from a file, or missing in over half of a file's rows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sccd_edge.data.cells import tidy
from sccd_edge.errors import InputError
from sccd_edge.fleet.setup.columns import Column, read_columns
from sccd_edge.fleet.setup.lists import rejoined
from sccd_edge.fleet.setup.losses import ROWS_A_VALUE, loss_for, positive_class, stray_labels
from sccd_edge.topology.model import AUTO, ProblemSpec
from sccd_edge.topology.values import quote, some_of, suggest

_LABEL_NAMES = ("label", "target", "class", "outcome")
_MAX_LEVELS = 32


@dataclass
class Guesses:
    problem: dict[str, object] = field(default_factory=dict)  # As in the topology file.
    label: str = ""
    label_reason: str = ""
    loss_reason: str = ""
    positive: str | None = None
    features: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Guesser:
    """`is_sample` says that the devices hold rows that these files do not."""

    def __init__(self, paths: Sequence[Path], given: ProblemSpec, is_sample: bool) -> None:
        self._is_sample = is_sample
        self._columns = read_columns(paths, given)
        holders = {part.path for column in self._columns for part in column.parts}
        self._paths = [path for path in paths if path in holders]  # Those that have rows.
        self._by_key = {column.name.casefold(): column for column in self._columns}
        for name, spellings in given.aliases:
            if column := self._by_key.get(name.casefold()):
                self._by_key |= dict.fromkeys(map(str.casefold, spellings), column)
        features = given.features and tuple(rejoined(given.features, self._by_key))
        self._given = replace(given, features=features)
        self._fixed_label = next((column for column in self._columns if column.is_label), None)

    def guess(
        self, guess_loss: bool, excluded: Sequence[str], categorical: Sequence[str]
    ) -> Guesses:
        if self._given.features is None and not self._fixed_label:
            self._check_files_are_alike()
        found = Guesses()
        unwanted = {self._find(name, "--exclude").key for name in rejoined(excluded, self._by_key)}
        coded = {
            self._find(name, "--categorical").key for name in rejoined(categorical, self._by_key)
        }
        label, found.label_reason = self._label(unwanted | coded)
        found.label = "as the file marks it" if label.is_label else label.name
        found.problem["label"] = self._given.label if label.is_label else label.key
        if guess_loss:
            settings, found.loss_reason = loss_for(label)
            found.problem |= settings
            found.warnings += stray_labels(label) if settings["loss"] != "logistic" else []
        found.positive = positive_class(label)

        features = [self._find(name, "--features") for name in self._given.features or ()]
        for column in () if features else self._columns:
            if column is label or column.key in unwanted:
                continue
            if column.key not in coded and (flaw := self._flaw(column)):
                found.left_out[column.name] = flaw
            else:
                features.append(column)
        features = [column for column in features if column.key not in unwanted]
        if not features:
            reasons = some_of((f"{name}: {why}" for name, why in found.left_out.items()), 6)
            raise InputError(
                f"{self._paths[0]}: no column beside the label is left to learn from"
                f"{f' ({reasons})' if reasons else ''}. Name some with --features."
            )
        categories = {}
        for column in features:
            note = ""
            if column.key not in coded and self._is_time(column):
                note = " (hour and weekday)"
            elif column.key in coded or not column.is_numeric:
                categories[str(column.key)] = AUTO
                note = f" ({len(column.distinct or ()) or 'many'} categories)"
            found.features.append(column.name + note)
        found.problem["features"] = [column.key for column in features]
        found.problem["categorical"] = categories
        return found

    def _is_time(self, column: Column) -> bool:
        is_everywhere = len(column.parts) == len(self._paths)
        return self._given.reads_times and is_everywhere and column.is_timestamp

    def _check_files_are_alike(self) -> None:
        """A pattern such as *.csv easily takes in a file of another kind."""
        first = self._paths[0]
        own = [column for column in self._columns if column.parts[0].path == first]
        shared = Counter(part.path for column in own for part in column.parts)
        for path in self._paths:
            if 2 * shared[path] < len(own):
                raise InputError(
                    f"{path} has only {shared[path]} of the {len(own)} columns of {first}. "
                    "Leave one of them out, or name the columns to use with --features."
                )

    def _find(self, wanted: str | int, option: str) -> Column:
        text = tidy(str(wanted))
        if column := self._by_key.get(text.casefold()):
            return column
        for column in self._columns:
            if str(column.parts[0].found.number) == text.removeprefix("column "):
                return column
        names = [column.key for column in self._columns if isinstance(column.key, str)]
        fix = suggest(text, names) if names else "It has no header, so give the column's number."
        raise InputError(f"{option}: {self._paths[0]} has no column {quote(wanted)}. {fix}")

    def _label(self, spoken_for: set[str | int]) -> tuple[Column, str]:
        if self._fixed_label:
            return self._fixed_label, ""
        if self._given.label is not None:
            return self._find(self._given.label, "--label"), ""
        features = {self._find(name, "--features").key for name in self._given.features or ()}
        taken = spoken_for | features
        free = [column for column in self._columns if column.key not in taken]
        for column in free:
            if column.name.casefold() in _LABEL_NAMES:
                return column, "by its name"
        for column in reversed(free):
            # A label with many gaps is still the label, and its dropped rows are reported.
            if column.present and not self._unfit(column):
                is_last = column is self._columns[-1]
                return column, "the last column" if is_last else "the last column that could be"
        raise InputError(f"{self._paths[0]}: no column looks like a label. Name it with --label.")

    def _flaw(self, column: Column) -> str | None:
        if self._fixed_label and not column.has_header:
            return None  # Bare arrays were made for fitting, and a sparse file omits its zeros.
        if not column.present:
            return "empty"
        if not self._is_time(column):
            if reason := self._unfit(column):
                return reason
            if not column.is_numeric and len(column.distinct or ()) > _MAX_LEVELS:
                return f"text with over {_MAX_LEVELS} different values"
        worst = max(column.parts, key=lambda part: part.found.missing / part.rows)
        if 2 * worst.found.missing > worst.rows:
            return f"missing in {worst.found.missing:,} of {worst.rows:,} rows of {worst.path}"
        return None

    def _unfit(self, column: Column) -> str | None:
        """Why it can be neither the label nor a feature."""
        holders, values = {part.path for part in column.parts}, column.distinct
        if reason := column.bookkeeping:
            return reason
        if lacking := [path for path in self._paths if path not in holders]:
            return f"not in {lacking[0]}"
        is_constant = values is not None and len(values) == 1 < column.present
        if is_constant and not self._is_sample:
            return "the same in every row"
        if column.is_numeric:
            is_idle = column.is_almost_constant and not self._is_sample
            return "almost the same in every row" if is_idle else None
        if values is None or len(values) > max(2, column.present // ROWS_A_VALUE):
            return "text that hardly repeats"
        if all(len(part.found.distinct or ()) == 1 for part in column.parts):
            return "one value in each file, like a device's name"
        return None
