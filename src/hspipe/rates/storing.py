"""Rates and requirements as JSON's own types."""

from collections.abc import Iterable, Mapping
from typing import Any

from hspipe.rates.language import Rate, Requirement


def stored(asked: Any) -> Any:
    """Take a rate, a requirement, text or None, or a list of these."""
    if isinstance(asked, Rate):
        return {k: v for k, v in vars(asked).items() if k != "weight" or v is not None}
    if isinstance(asked, Requirement):
        return {"rate": stored(asked.rate), "bound": asked.bound, "cap": asked.cap}
    listed = isinstance(asked, Iterable) and not isinstance(asked, str)
    return [stored(each) for each in asked] if listed else asked


def restored(plain: Any) -> Any:
    if not isinstance(plain, Mapping):
        return [restored(each) for each in plain] if isinstance(plain, list) else plain
    if "rate" in plain:
        return Requirement(restored(plain["rate"]), plain["bound"], plain["cap"])
    return Rate(**{**plain, "detail": _as_tuples(plain["detail"])})


def _as_tuples(nested: Any) -> Any:
    return tuple(map(_as_tuples, nested)) if isinstance(nested, list) else nested
