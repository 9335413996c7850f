"""`hs.Problem`: checking what the user states, and all that can be done with it."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from hspipe.errors import InputError, require_number
from hspipe.methods.events import Listener
from hspipe.methods.observing import observable
from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.modelling.assessment import PointAssessment, assess
from hspipe.modelling.compiler import CompiledProblem
from hspipe.modelling.expressions import Constraint, Expression, as_expression, nonconvex_advice
from hspipe.modelling.functions import Implication
from hspipe.modelling.points import named, read_point
from hspipe.modelling.result import Result
from hspipe.modelling.solving import SolvePlan, concluded, solve
from hspipe.modelling.summary import summary
from hspipe.modelling.writing import write_full_ip

Point: TypeAlias = Mapping[Any, Any] | Result  # its keys are variables, or their names
Start: TypeAlias = Point | str | None


class Problem:
    """Weighted steps plus a concave part, maximized under constraints.

    Parameters
    ----------
    maximize, minimize : scalar expression
        Give one of them.
    subject_to : iterable of constraints, default=()
        Comparisons, and results of `hs.implies`.
    name : str, default=None
        For its summary and its tracked runs.

    Examples
    --------
    >>> import hspipe as hs
    >>> x = hs.Variable(lower=0, upper=4)
    >>> result = hs.Problem(maximize=hs.step(x - [1, 2, 3]).sum() - 2 * hs.step(x - 3)).solve()
    >>> result.objective
    2.0
    """

    def __init__(
        self, maximize: Any = None, subject_to: Iterable[Constraint | Expression] = (), *,
        minimize: Any = None, name: str | None = None,
    ) -> None:  # fmt: skip
        if (maximize is None) == (minimize is None):
            raise InputError("Give either maximize or minimize.")
        sense = 1.0 if minimize is None else -1.0
        objective = sense * as_expression(maximize if minimize is None else minimize)
        if objective.size != 1:
            raise InputError(f"The objective has shape {objective.shape}; sum it to a scalar.")
        objective._combination.refuse_ratios("in the objective")
        if not objective._combination.is_concave():
            raise InputError(
                "Outside its steps, the objective must be concave to maximize (minima with positive"
                " weights, maxima, norms and squares with negative ones), or convex to minimize. "
                + nonconvex_advice(objective._combination)
            )
        stated = [subject_to] if isinstance(subject_to, Constraint | Expression) else subject_to
        constraints = [_as_constraint(item) for item in stated]
        self.name, self._task = name, CompiledProblem(objective, constraints, sense)

    @observable
    def solve(
        self,
        method: str | MethodSettings = "idsa_pip",
        solver: str | SolverSettings = "highs",
        time_limit: float | None = 60,
        random_state: int | None = 0,
        start: Start = None,
        *,
        effort: float = 1.0,
        verbose: bool = False,
        callback: Listener | None = None,
        n_jobs: int | None = 1,
    ) -> Result:
        """Solve the problem. Ctrl-C returns the best point so far.

        Parameters
        ----------
        method : {"full_mip", "pip", "isa_pip", "idsa", "idsa_pip"} or MethodSettings
        solver : {"highs", "gurobi"} or SolverSettings
        time_limit : float or None, default=60
            Seconds. It only cuts the planned work short.
        random_state : int or None, default=0
        start : "heuristic", "plain", a result, or values by variable or name, default=None
            None is "heuristic", and "plain" is the middle of the bounds. A point may break
            constraints; it is first moved to meet those without steps.
        effort : float, default=1.0
            Multiplies the planned work, which is some seconds, and the patience with a stall.
        verbose : bool, default=False
            Show the progress on standard error.
        callback : callable, default=None
            Called with each entry of the history, as it is made. ``iterate[x]`` is the value of an
            expression there. Raising KeyboardInterrupt ends the solve with its best point.
        n_jobs : int, default=1
            Searches that share the work of "idsa_pip", each on a core; -1 takes all cores. A seed
            and a number of jobs give one result.
        """
        plan = SolvePlan.checked(
            method, solver, time_limit, random_state, effort, verbose, callback, n_jobs
        )
        return concluded(solve(self._task, plan, start), plan)

    def evaluate(self, point: Point) -> PointAssessment:
        """Judge a result, or values by variable or by name, by the true step functions.

        The answer has `objective`, `feasible`, and in `constraints` a check of each one.
        """
        unknowns = self._task.unknowns
        values = read_point(point.values if isinstance(point, Result) else point, unknowns, "point")
        if missing := [repr(name) for name, own in named(unknowns).items() if own not in values]:
            raise InputError(f"The point has no value for {', '.join(missing)}.")
        return assess(self._task, values)

    def summary(self) -> str:
        """Describe the variables, the constraints and the size of the problem."""
        return summary(self._task, self.name)

    def write(self, path: str | os.PathLike[str], epsilon: float = 1e-5) -> None:
        """Write the full IP as an .mps or .lp file. Strict rows must reach `epsilon` in it."""
        require_number("epsilon", epsilon, above=0)
        write_full_ip(self._task, path, epsilon)


def _as_constraint(item: object) -> Constraint:
    if isinstance(item, Implication):
        return item.constraint
    if not isinstance(item, Constraint):
        raise InputError(
            f"subject_to holds {item!r}, which is not a constraint. Compare an expression by <=, >="
            " or ==, as in hs.any(conditions) >= 1."
        )
    return item
