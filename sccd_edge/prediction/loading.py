"""From a result, which may be damaged or hold no model, to a checked `Model`."""

import contextlib
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sccd_edge.arrays import Matrix
from sccd_edge.data.table_settings import spec_for_reading
from sccd_edge.errors import InputError
from sccd_edge.features.curves import Curves
from sccd_edge.objective.classes import as_values
from sccd_edge.prediction.feature_map import FeatureMap
from sccd_edge.prediction.model import Model
from sccd_edge.results import (
    DONE_STATUSES,
    PROVISIONAL,
    Result,
    check_result,
    kept_path,
    kept_paths,
    read_result,
    supersedes,
)
from sccd_edge.topology.model import CLASSIFIERS, LOSS_NAMES, ProblemSpec
from sccd_edge.topology.values import quote, some_of
from sccd_edge.wording import printable

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class SavedModel:
    model: Model
    feature_map: FeatureMap
    reading: ProblemSpec  # How the training files were read.
    cautions: tuple[str, ...]
    is_personal: bool = False


def load_model(source: Source, node: int | str | None = None) -> Model:
    """The model in a result: its file, its run's folder, or the same keys in a dictionary.

    With `node`, it is that device's personal model, if it has one. Warns if the run did not finish
    or lacks some devices' rows. Raises `InputError` if there is no usable model.
    """
    saved = open_model(source, node)
    for caution in saved.cautions:
        warnings.warn(caution, stacklevel=2)
    return saved.model


def open_model(source: Source, node: int | str | None = None) -> SavedModel:
    cautions: list[str] = []
    fix = "Use the result of a run that converged."
    if isinstance(source, Mapping):
        name = "the result"
        result = check_result(dict(source), name)
    else:
        name, path = os.fspath(source), Path(source)
        result, cautions = _best_in(path, node) if path.is_dir() else (read_result(path), [])
        if path.is_file() and kept_path(path).is_file():
            fix = f"An earlier run's better model is in {kept_path(path)}."
            cautions.append(f"an earlier run's better model is in {kept_path(path)}")
    if node is not None and str(result["node"]) != str(node):
        raise InputError(
            f"{name} belongs to node {quote(result['node'])}, and a personal model is only in its "
            f"own device's result. Give that of node {quote(node)}, or the run's folder."
        )
    if result.get("coef") is None:
        notes = result.get("notes")
        why = f" ({printable(str(notes[0]))[:300]})" if isinstance(notes, list) and notes else ""
        raise InputError(
            f"{name} holds no model: its run ended as {quote(result['status'])}{why}. {fix}"
        )
    try:
        personal = None if node is None else result.get("personal")
        if not isinstance(personal, Mapping | None):
            raise ValueError('"personal" is not an object')
        model = _model_in(result, personal or result)
        kind = "squared" if model.classes is None else "logistic"
        loss = model.loss if model.loss in LOSS_NAMES else kind
        reading = spec_for_reading(loss, result.get("table", {}))
        curves = None if result.get("curves") is None else Curves.from_json(result["curves"])
        feature_map = FeatureMap(model.features, reading, curves)
    except ValueError as error:
        raise InputError(
            f"{name} is damaged: {error}. Use another node's result, or run the fit again."
        ) from None
    model = replace(model, _stored_map=feature_map)
    cautions += _cautions(result, name)
    return SavedModel(model, feature_map, reading, tuple(cautions), bool(personal))


def _best_in(folder: Path, node: int | str | None) -> tuple[Result, list[str]]:
    """With a caution if it is not of the latest run."""
    kept, latest = kept_paths(folder), sorted(folder.glob("node-*.json"), reverse=True)
    results = {}
    for path in kept:
        with contextlib.suppress(InputError):  # A running agent may just have removed it.
            results[path] = read_result(path)
    results |= {path: read_result(path) for path in latest}
    if not results:
        raise InputError(f"{folder} holds no node-<id>.json. Give the folder that --out named.")
    own = [path for path in results if node is None or str(results[path]["node"]) == str(node)]
    if not own:
        ids = {result["node"] for result in results.values()}
        nodes = some_of(map(quote, sorted(ids, key=lambda one: (isinstance(one, str), one))))
        raise InputError(f"{folder} holds no result of node {quote(node)}. Choose from {nodes}.")
    best, *others = sorted(own, key=lambda path: (path in latest, _written_at(path)))
    for path in others:
        if supersedes(results[path], results[best]):
            best = path
    if best in latest:
        return results[best], []
    return results[best], [
        f"the latest run left no better model, so an earlier run's is used: {best}. "
        "Delete the kept-node files to give it up"
    ]


def _written_at(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def _model_in(result: Result, weights: Mapping[str, Any]) -> Model:
    loss, features = result.get("loss"), _texts(result, "features")
    if loss not in (*LOSS_NAMES, "custom"):
        raise ValueError(f"its loss, {quote(loss)}, is not one that this sccd-edge knows")
    classes = None
    if loss in CLASSIFIERS or (loss == "custom" and "classes" in result):
        classes = _texts(result, "classes")
        is_counted = len(classes) >= 2 if loss == "softmax" else len(classes) == 2
        if not is_counted or len(set(classes)) < len(classes):
            raise ValueError(f"{len(set(classes))} distinct classes do not suit the {loss} loss")
    rows = (len(classes or ()),) if loss == "softmax" else ()
    coef = _numbers(weights, "coef", (*rows, len(features)))
    intercept = _numbers(weights, "intercept", rows)
    return Model(
        loss=str(loss),
        features=features,
        coef=coef,
        intercept=intercept if rows else float(intercept),
        classes=None if classes is None else as_values(classes),
    )


def _texts(result: Result, key: str) -> tuple[str, ...]:
    texts = result.get(key)
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError(f'"{key}" is not a list of names')
    return tuple(texts)


def _numbers(result: Mapping[str, Any], key: str, shape: tuple[int, ...]) -> Matrix:
    wanted = f"{' by '.join(map(str, shape))} finite numbers" if shape else "a finite number"
    try:
        cells = np.array(result.get(key), object)
        if cells.shape == shape and all(map(_is_number, cells.flat)):
            numbers: Matrix = cells.astype(np.float64)
            if np.isfinite(numbers).all():
                return numbers
    except (ValueError, OverflowError):
        pass
    raise ValueError(f'"{key}" is not {wanted}')


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _cautions(result: Result, name: str) -> list[str]:
    cautions = []
    if result["status"] == PROVISIONAL:
        cautions.append(f"{name} is provisional: it will improve as sleeping devices report again")
    elif result["status"] not in DONE_STATUSES:
        cautions.append(f"{name} is not a final model: its run ended as {quote(result['status'])}")
    if missing := _missing(result):
        cautions.append(f"{name} lacks the rows of these nodes: {some_of(map(quote, missing))}")
    return cautions


def _missing(result: Result) -> list[object]:
    missing = result.get("missing")
    return missing if isinstance(missing, list) else []
