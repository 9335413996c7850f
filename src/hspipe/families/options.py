"""A family's own arguments, declared once for its estimator, its config keys and its flags.

Each folder that has an options.py is a family. That file imports nothing heavy, so that a command
can list the options before it loads any model.
"""

from dataclasses import field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from hspipe.families.syntax import Syntax

Value = TypeVar("Value")


def option(default: Value, meaning: str, syntax: Syntax | None = None, **others: Any) -> Value:
    """Make a dataclass field. Any value but a whole number needs a `syntax`."""
    return field(default=default, metadata={"meaning": meaning, "syntax": syntax}, **others)


@cache
def family_classes(role: str) -> dict[str, Any]:
    """Return each family's class for a role: "options" gives `TreeOptions` of tree/options.py."""
    names = sorted(path.parent.name for path in Path(__file__).parent.glob("*/options.py"))
    modules = {name: import_module(f"{__package__}.{name}.{role}") for name in names}
    return {name: getattr(modules[name], name.title() + role.title()) for name in names}
