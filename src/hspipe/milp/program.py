"""What goes into a solver and what comes out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from hspipe.arrays import Array, Bools, Floats, Ints, Sparse
from hspipe.errors import InputError, require_choice, require_count
from hspipe.milp.registry import SOLVERS

if TYPE_CHECKING:  # the solver's process imports this file, and starts far sooner without SciPy
    from hspipe.problem.cones import Cones

# Tracked runs store a stop by its position here, so a new one goes last.
SolverStop: TypeAlias = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "node_limit", "stalled", "interrupted",
    "failed", "option_limit",
]  # fmt: skip


@dataclass(frozen=True)
class SolverSettings:
    """A solver with its settings.

    Parameters
    ----------
    name : {"highs", "gurobi"}, default="highs"
    threads : int, default=1
    options : mapping, default={}
        The solver's own parameters, such as ``{"MIPFocus": 1}``. They override hspipe's.
    """

    name: str = "highs"
    threads: int = 1
    options: Mapping[str, bool | int | float | str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("solver", self.name, SOLVERS)
        require_count("threads", self.threads)


def solver_settings(solver: str | SolverSettings) -> SolverSettings:
    if isinstance(solver, SolverSettings):
        return solver
    if not isinstance(solver, str):
        raise InputError(f"solver must be a name or a SolverSettings, not {solver!r}.")
    return SolverSettings(solver)


class RowArrays(NamedTuple):
    """The arrays of a CSR matrix, which a process can unpickle without importing SciPy."""

    data: Floats
    indices: Array
    indptr: Array
    shape: tuple[int, int]
    nnz: int

    @classmethod
    def of(cls, matrix: Sparse) -> "RowArrays":
        return cls(matrix.data, matrix.indices, matrix.indptr, matrix.shape, matrix.nnz)


@dataclass(frozen=True)
class Program:
    """A mixed-integer program.

    maximize    offset + gain·x − ½ Σ curvature·x²
    subject to  row_lower ≤ matrix x ≤ row_upper,  lower ≤ x ≤ upper,  x[integer] whole,
                x in `cones`

    With `sizes`, a typical size of each variable, the program is scaled before a solver sees it.
    """

    gain: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    curvature: Floats | None = None
    sizes: Floats | None = None
    cones: "Cones | None" = None

    @property
    def is_linear(self) -> bool:
        return self.curvature is None and self.cones is None

    def objective(self, x: Floats) -> float:
        bend = 0.0 if self.curvature is None else float(self.curvature @ x**2) / 2
        return float(self.offset) + float(self.gain @ x) - bend


@dataclass(frozen=True)
class LPUpdate:
    """Change the LP that the solver's process keeps, and solve it from its last basis.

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


@dataclass(frozen=True)
class Limits:
    """When a solve ends. A stall is a stretch with a solution in hand and no better one."""

    seconds: float = math.inf
    nodes: int | None = None
    stall_seconds: float = math.inf
    stall_nodes: int | None = None
    absolute_gap: float = 1e-7
    tolerance: float = 1e-6  # on integrality and on rows
    least_tolerance: float = 1e-9  # to which a subproblem may lower that, to suit its ε
    light: bool = False  # a small model, on which restarts and sub-MIPs cost more than they give
    presolve: bool = True

    def stalled(self, idle_seconds: float, idle_nodes: float) -> bool:
        by_nodes = self.stall_nodes is not None and idle_nodes >= self.stall_nodes
        return by_nodes or idle_seconds >= self.stall_seconds


@dataclass(frozen=True)
class Solution:
    """Why the solver stopped, and its best point if it has one. Callers verify the point."""

    stop: SolverStop
    x: Floats | None = None
    bound: float = math.inf
    nodes: int = 0
    iterations: int = 0
    seconds: float = 0.0
    seconds_to_best: float = 0.0
    duals: Floats | None = None  # of the rows, after an `LPUpdate`


OnIncumbent: TypeAlias = Callable[[Floats], None]
# The `solve` of a solver's module. It gets a start or None, and reports each better point at once.
Backend = Callable[[Program, SolverSettings, Limits, Floats | None, OnIncumbent], Solution]
