"""The parts of a result's JSON: its header, its points, and the fields of its dataclasses."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields, is_dataclass
from functools import cache
from typing import Any, get_type_hints

import numpy as np

from hspipe.errors import InputError
from hspipe.modelling.affine import Unknown, Values
from hspipe.modelling.expressions import numbers
from hspipe.modelling.points import by_name

HEADER = {"format": "hspipe-result", "version": 1}


def require_header(document: object) -> None:
    if not isinstance(document, Mapping) or document.get("format") != HEADER["format"]:
        raise InputError("This is not the result of an hspipe problem.")
    if (version := document.get("version")) != HEADER["version"]:
        raise InputError(f"This hspipe reads results of version 1, not {version!r}: upgrade it.")


def stored_fields(record: Any, leaving: Collection[str]) -> dict[str, Any]:
    names = (each.name for each in fields(record) if each.name not in leaving)
    return {name: _plain(getattr(record, name)) for name in names}


def restored_fields(kind: type, stored: Mapping[str, Any], leaving: Collection[str]) -> Any:
    """Check each field against its type. A fault raises a KeyError or a ValueError."""
    restored = {}
    for name, adapter in _adapters(kind, tuple(leaving)).items():
        try:
            restored[name] = adapter.validate_python(stored[name])
        except ValueError:
            raise ValueError(f"{name!r} cannot be {stored[name]!r:.60}") from None
    return restored


def stored_point(values: Values) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in by_name(values).items()}


def restored_point(stored: Mapping[str, Any]) -> Values:
    """Give each value a new variable of its name and shape."""
    arrays = {name: numbers(value) for name, value in stored.items()}
    free = {name: np.full(array.size, np.inf) for name, array in arrays.items()}
    return {
        Unknown(-free[name], free[name], False, name, array.shape): array.ravel()
        for name, array in arrays.items()
    }


@cache
def _adapters(kind: type, leaving: tuple[str, ...]) -> dict[str, Any]:
    from pydantic import TypeAdapter  # slow to import

    hints = get_type_hints(kind).items()
    return {name: TypeAdapter(hint) for name, hint in hints if name not in leaving}


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    # JSON has no infinity, so that is written as text.
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
