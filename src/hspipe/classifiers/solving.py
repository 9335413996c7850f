"""Running a method on a training problem."""

import numpy as np

from hspipe.families.family import R, RuleTask
from hspipe.methods.events import Listener, Outcome
from hspipe.methods.settings import MethodSettings
from hspipe.methods.shrinkage import optimize
from hspipe.milp.program import SolverSettings, solver_settings


def optimized(
    task: RuleTask[R], rule: R, settings: MethodSettings, solver: str | SolverSettings,
    seconds: float, random: np.random.Generator, listener: Listener | None = None,
) -> tuple[R, Outcome]:  # fmt: skip
    x, backend = task.point(rule), solver_settings(solver)
    outcome = optimize(
        task, x, settings, backend, seconds=seconds, random=random, listener=listener
    )
    return task.rule(outcome.x), outcome
