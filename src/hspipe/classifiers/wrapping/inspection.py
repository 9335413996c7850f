"""What a wrapped estimator's arguments and tags say about the input that it takes."""

import re
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from hspipe.errors import InputError

_SCORING = ("predict_proba", "decision_function")
_COLLECTIONS = (list, tuple, set, range, np.ndarray, pd.Index, pd.Series)
# Arguments that hold an entry for each column, and those that list some columns.
_PER_COLUMN = re.compile(r"monoton|^mc$|^feature_(weights|types|contri|penalty)|_(by|penalty)_feat")
_LISTING = re.compile(r"interaction|categorical|feature(?!_range)|column|cols$")


def _parts(estimator: Any) -> list[Any]:
    """Return the estimator and all that are nested in it."""
    return [estimator, *(value for _, value in _arguments(estimator) if _is_estimator(value))]


def comes_from(estimator: Any, *libraries: str) -> bool:
    """Whether all of its parts are classes of these libraries."""
    return all(type(part).__module__.partition(".")[0] in libraries for part in _parts(estimator))


def require_scores(estimator: Any) -> None:
    if not any(hasattr(estimator, name) for name in _SCORING):
        raise InputError(
            "estimator must be a classifier with predict_proba or decision_function, and"
            f" {type(estimator).__name__} has neither."
        )


def may_gain_scores(estimator: Any) -> bool:
    """Whether only a fit can tell if it has scores, as when a stack makes its final estimator."""
    declared = any(hasattr(type(estimator), name) for name in _SCORING)
    return declared and hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)


def reads_frames(estimator: Any, frame: pd.DataFrame) -> bool:
    """Whether it handles a DataFrame itself: it has a pipeline, or names columns."""
    values = estimator, *(value for _, value in _arguments(estimator))
    return any(isinstance(value, Pipeline) for value in values) or _names_columns(estimator, frame)


def chooses_columns(estimator: Any, frame: pd.DataFrame) -> bool:
    """Whether it may count on some column, by its name, by its position or in the user's code."""
    settings = column_settings(estimator, list(map(str, frame.columns)), frame.shape[1])
    has_own_code = not comes_from(estimator, "sklearn", "lightgbm", "xgboost") or any(
        isinstance(part, FunctionTransformer) for part in _parts(estimator)
    )
    is_opaque = has_own_code and reads_frames(estimator, frame)
    return bool(settings) or is_opaque or _names_columns(estimator, frame)


def _names_columns(estimator: Any, frame: pd.DataFrame) -> bool:
    columns = set(map(str, frame.columns))
    lists = (v for _, v in _arguments(estimator) if isinstance(v, Mapping | list | tuple))
    return any(isinstance(entry, str) and entry in columns for each in lists for entry in each)


def takes_only_numbers(estimator: Any) -> bool:
    """Whether it is known to refuse text, and to read a category such as 3 as a quantity."""
    return comes_from(estimator, "sklearn") and not any(
        hasattr(part, "categorical_features") or _has_tag(part, "categorical")
        for part in _parts(estimator)
    )


def takes_gaps(estimator: Any) -> bool:
    """A pipeline's tag does not speak for all its steps."""
    return not isinstance(estimator, Pipeline) and _has_tag(estimator, "allow_nan")


def any_takes_gaps(estimator: Any) -> bool:
    """A search does not pass on the tag of its model."""
    return any(map(takes_gaps, _parts(estimator)))


def takes(estimator: Any, argument: str) -> bool:
    """Whether its `fit` takes this argument, for itself or to hand on."""
    declared = has_fit_parameter(estimator, argument)
    if get_config()["enable_metadata_routing"]:
        routing = get_routing_for_object(estimator)
        if isinstance(routing, MetadataRouter):
            return bool(declared or routing.consumes("fit", [argument]))
        request = routing.fit.requests.get(argument)
        return bool(declared if request is None else request)
    if declared or isinstance(estimator, Pipeline):  # a pipeline needs the name of a step
        return bool(declared)
    # A search or a vote hands its keyword arguments on to its members.
    hands_on = any(has_fit_parameter(estimator, name) for name in ("params", "fit_params"))
    arguments = estimator.get_params() if hands_on else {}
    if argument == "groups":  # a search, known by `refit`, keeps them for its splitter
        splitter = get_routing_for_object(arguments.get("cv"))
        return hasattr(estimator, "refit") and bool(splitter.consumes("split", ["groups"]))
    members = [v for name, v in arguments.items() if "__" not in name and _is_estimator(v)]
    return bool(members) and all(takes(member, argument) for member in members)


def needs_class_codes(estimator: Any) -> bool:
    """Whether it may refuse any classes but 0, 1, 2 and so on, as XGBoost does."""
    kinds = (kind for part in _parts(estimator) for kind in type(part).__mro__)
    return any(kind.__module__.startswith("xgboost.") for kind in kinds)


def column_settings(estimator: Any, labels: list[str], n_features: int) -> dict[str, set[Any]]:
    """Return the positions and names of the columns that each argument refers to.

    An argument that fits the `n_features` of the encoded table, and not its columns, is left out.
    """
    found: dict[str, set[Any]] = {}
    for name, value in _arguments(estimator):
        if name == "transformers" and isinstance(value, list):  # of a ColumnTransformer
            selections = [step[-1] for step in value]
        elif _PER_COLUMN.search(name) or _LISTING.search(name):
            selections = [value] if isinstance(value, (str, Mapping, *_COLLECTIONS)) else []
        else:
            continue
        for selection in selections:
            entries = list(_entries(selection, len(labels)))
            named = {entry for entry in entries if isinstance(entry, str) and entry in labels}
            positions = {int(entry) for entry in entries if isinstance(entry, Integral)}
            is_mask = all(isinstance(entry, bool | np.bool_) for entry in entries)
            if not named and (is_mask or _PER_COLUMN.search(name)):
                if len(entries) == n_features != len(labels):
                    continue
                zero_is_idle = is_mask or "monoton" in name
                positions = {at for at, entry in enumerate(entries) if entry or not zero_is_idle}
            elif max(positions, default=0) >= len(labels):
                continue
            if named or positions:
                found.setdefault(name, set()).update(named, positions)
    return found


def _entries(value: Any, width: int) -> Iterator[Any]:
    """Flatten an argument, which the boosting libraries also take as text like "(1, 0)"."""
    if isinstance(value, (Mapping, *_COLLECTIONS)):
        for each in value:
            yield from [each] if isinstance(each, str) else _entries(each, width)
    elif isinstance(value, slice):
        by_name = [end for end in (value.start, value.stop) if isinstance(end, str)]
        yield from by_name or range(width)[value]
    elif not isinstance(value, str):
        yield value
    elif re.fullmatch(r"[-+\d\s,()\[\]]+", value):
        yield from map(int, re.findall(r"-?\d+", value))
    elif value.startswith(("name:", "[")):
        yield from (name.strip("[]\"' ") for name in value.removeprefix("name:").split(","))


def _arguments(estimator: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arguments of all parts by their own names, with each value that a search tries."""
    for path, value in (estimator.get_params() if _is_estimator(estimator) else {}).items():
        name = path.rpartition("__")[2]
        if name not in ("param_grid", "param_distributions"):
            yield name, value
            continue
        for grid in value if isinstance(value, list | tuple) else [value]:
            for key, options in grid.items():
                for option in options if isinstance(options, _COLLECTIONS) else ():
                    yield key.rpartition("__")[2], option
                    yield from _arguments(option)


def _is_estimator(value: Any) -> bool:
    return not isinstance(value, type) and hasattr(value, "get_params") and hasattr(value, "fit")


def _has_tag(estimator: Any, tag: str) -> bool:
    tagged = hasattr(estimator, "__sklearn_tags__")
    return tagged and bool(getattr(get_tags(estimator).input_tags, tag))
