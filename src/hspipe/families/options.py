"""Declaring a family's own argument once, for its estimator, its config key and its flag."""

from dataclasses import field
from typing import Any, TypeVar

Value = TypeVar("Value")


def option(default: Value, meaning: str, by_column: bool = False, **others: Any) -> Value:
    """Make a dataclass field. `by_column` marks a mapping from columns to 1 or -1."""
    return field(default=default, metadata={"meaning": meaning, "by_column": by_column}, **others)
