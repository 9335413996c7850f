"""Finding the class that a user names."""

from datetime import date
from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.errors import InputError, suggestion

# YAML reads these words as booleans, also where they name a class.
_YAML_WORDS = {True: ("true", "yes", "on"), False: ("false", "no", "off")}


def class_code(label: object, classes: Array, where: str) -> int:
    known = classes.tolist()
    if classes.dtype.kind == "M" and isinstance(label, date | np.datetime64):
        label = np.array(label, classes.dtype).tolist()
    if label not in known:
        alike = [other for other in known if str(other) == str(label)]
        advice = f"Did you mean {alike[0]!r}?" if alike else suggestion(label, known)
        raise InputError(f"Unknown class {label!r} in {where}. {advice}")
    return int(known.index(label))


def find_class(name: object, classes: list[Any]) -> Any:
    """Return the class that `name` spells, whatever the type of the labels."""
    exact = [label for label in classes if str(label) == str(name).strip()]
    spellings = _YAML_WORDS[name] if isinstance(name, bool) else (str(name).strip().casefold(),)
    found = exact or [label for label in classes if str(label).casefold() in spellings]
    if len(found) != 1:
        raise InputError(f"Unknown class {name!r}. {suggestion(name, classes)}")
    return found[0]
