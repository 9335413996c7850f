"""A linear program that stays in the solver's process, with its basis, while it is revised."""

from __future__ import annotations

from dataclasses import dataclass

from hspipe.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class Revision:
    """Change the kept program, and solve it from its last basis.

    minimize  cost·y   subject to   Σ y_j column_j = sides,   lower ≤ y ≤ upper

    The vectors cover all the columns that there are after the change. A process keeps one program,
    so one that has lost it answers "stalled".
    """

    key: int
    fresh: bool  # begin a new program, with no columns
    dropped: Ints
    added: Sparse  # a row for each new column
    cost: Floats
    lower: Floats
    upper: Floats
    sides: Floats
    iterations: int
    seconds: float
