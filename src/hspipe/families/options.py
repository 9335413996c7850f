"""A family's own arguments, declared once for its estimator, its config keys and its flags.

Each folder that has an options.py is a family. That file imports nothing heavy, so that a command
can list the options before it loads any model.
"""

from dataclasses import Field, field, fields
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from hspipe.families.syntax import Syntax

Value = TypeVar("Value")

MAX_LINES = "max_lines"  # the option that a frontier can vary in place of a bound


def option(default: Value, meaning: str, syntax: Syntax | None = None, **others: Any) -> Value:
    """Make a dataclass field. Any value but a whole number needs a `syntax`."""
    return field(default=default, metadata={"meaning": meaning, "syntax": syntax}, **others)


@cache
def family_classes(role: str) -> dict[str, Any]:
    """Return each family's class for a role: "options" gives `TreeOptions` of tree/options.py."""
    names = sorted(path.parent.name for path in Path(__file__).parent.glob("*/options.py"))
    modules = {name: import_module(f"{__package__}.{name}.{role}") for name in names}
    return {name: getattr(modules[name], name.title() + role.title()) for name in names}


class SharedOption(NamedTuple):
    """An option as one config key and one flag, for all the families that have it."""

    name: str
    type: Any
    default: Any  # None if the families differ in it
    syntax: Syntax | None
    declared: dict[str, Field[Any]]  # by family


def all_options() -> dict[str, SharedOption]:
    declared: dict[str, dict[str, Field[Any]]] = {}
    for family, options in family_classes("options").items():
        for each in fields(options):
            declared.setdefault(each.name, {})[family] = each
    found = {}
    for name, own in declared.items():
        first, *others = own.values()
        is_agreed = all(each.default == first.default for each in others)
        kind: Any = first.type
        kind, default = (kind, first.default) if is_agreed else (kind | None, None)
        found[name] = SharedOption(name, kind, default, first.metadata["syntax"], own)
    return found
