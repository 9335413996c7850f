"""Finding the class that a user names."""

from datetime import date
from typing import Any

import numpy as np

from hspipe.arrays import Array
from hspipe.data.reading.cells import as_text, quoted
from hspipe.data.values import KnownValues
from hspipe.errors import InputError, UnknownClass, suggestion

# YAML reads these words as booleans, also where they name a class.
_YAML_WORDS = {True: ("true", "yes", "on"), False: ("false", "no", "off")}


def class_code(label: object, classes: Array, where: str) -> int:
    known = classes.tolist()
    if classes.dtype.kind == "M" and isinstance(label, date | np.datetime64):
        label = np.array(label, classes.dtype).tolist()
    return int(known.index(label if label in known else _spelt([label], known, f" in {where}")))


def find_class(name: object, classes: list[Any]) -> Any:
    """Return the class that `name` spells in a flag, in a requirement's text or in YAML."""
    return _spelt([name, *(_YAML_WORDS[name] if isinstance(name, bool) else ())], classes)


def spells(name: object, label: object) -> bool:
    """Whether `name` is one way to write a label."""
    return name is label or bool(KnownValues([as_text(label)]).matching(name))


def _spelt(spellings: list[Any], classes: list[Any], where: str = "") -> Any:
    name = spellings[0]
    found = [code for code, label in enumerate(classes) if str(label) == str(name)]
    if not found:
        known = KnownValues([as_text(label) for label in classes])
        found = sorted({code for each in spellings for code in known.matching(each)})
    if not found:
        raise UnknownClass(f"Unknown class {name!r}{where}. {suggestion(name, classes)}")
    if len(found) > 1:
        fitting = quoted([classes[code] for code in found])
        raise InputError(f"The class {name!r}{where} may be any of {fitting}. Spell it exactly.")
    return classes[found[0]]
