"""A tree's own arguments."""

from dataclasses import dataclass
from numbers import Integral

from hspipe.families.options import option


@dataclass(eq=False, repr=False)
class TreeOptions:
    summary = "a tree of weighted sums"

    max_depth: int = option(3, "of a tree, from 1 to 6")
    max_nonzero: int | None = option(None, "the most features in one split of a tree", kw_only=True)


def has_axis_splits(max_nonzero: int | None, start: str) -> bool:
    """The paper's start keeps the paper's problem, whose margin is a distance."""
    return isinstance(max_nonzero, Integral) and max_nonzero == 1 and start == "search"
