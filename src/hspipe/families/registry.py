"""The model families, by the name that configs and model files use."""

from typing import Any

from hspipe.families.family import Family
from hspipe.families.score.family import ScoreFamily
from hspipe.families.scorecard.family import ScorecardFamily
from hspipe.families.tree.family import TreeFamily

FAMILIES: dict[str, type[Family[Any]]] = {
    "score": ScoreFamily,
    "tree": TreeFamily,
    "scorecard": ScorecardFamily,
}
