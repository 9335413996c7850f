"""Linear scores have no arguments of their own."""

from dataclasses import dataclass


@dataclass(eq=False, repr=False)
class ScoreOptions:
    summary = "a weighted sum for each class"
