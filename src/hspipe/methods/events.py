"""What a solve reports while it runs, and when it ends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from hspipe.arrays import Floats
from hspipe.milp.program import SolverStop

Status: TypeAlias = Literal["optimal", "feasible", "no_feasible_found", "infeasible"]
StopReason: TypeAlias = Literal[
    "proved", "converged", "step_tolerance", "work_limit", "time_limit", "interrupted",
    "solver_failed", "start_kept",
]  # fmt: skip


def cut_short_by(stop: SolverStop) -> StopReason:
    """Name the limit that ended a solver's call; those on nodes and the like are limits on work."""
    return stop if stop == "time_limit" or stop == "interrupted" else "work_limit"


@dataclass(frozen=True, kw_only=True)
class Iterate:
    """The incumbent after one IP, or after another move's gain. Iterate 0 is the first point."""

    index: int
    epsilon: float
    x: Floats = field(repr=False)
    objective: float  # of the true step functions
    violation: float
    surrogate_objective: float  # of the ε-problem
    details: Mapping[str, float]  # the problem's own figures, such as "precision/<class>"
    band_size: int = 0
    binaries: int = 0
    rows: int = 0
    step_length: float = 0.0
    solver_status: str = "start"
    gap: float | None = None
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    total_seconds: float = 0.0
    move: str = "partial_ip"  # what made it: docs/method.md lists the others


Listener: TypeAlias = Callable[[Iterate], None]


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The conditions under which the paper's theory makes a point a local maximizer."""

    last_subproblem_optimal: bool = False
    negative_term_at_zero: bool = False  # or an open step: the ε-problem then differs nearby
    pieces_unique: bool = False
    local_maximizer: bool = False


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The end of a solve. Without a feasible point, `x` is the least-violating one."""

    status: Status
    stop_reason: StopReason
    x: Floats = field(repr=False)
    objective: float
    violation: float
    bound: float | None  # on the optimum, where a full IP gave one
    gap: float | None  # (bound − objective) / max(|objective|, |bound|)
    seconds: float
    seconds_to_best: float
    certificate: Certificate
    history: tuple[Iterate, ...] = field(repr=False)
    resolution: float | None = None  # of the proof or bound, as a share of a step's range
