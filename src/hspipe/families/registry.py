"""The model families, by the name that configs and model files use."""

from typing import Any

from hspipe.families.family import Family
from hspipe.families.options import family_classes

FAMILIES: dict[str, type[Family[Any]]] = dict(family_classes("family"))
