"""Running a method on a training problem."""

from __future__ import annotations

import numpy as np

from hspipe.families.goal import Goal
from hspipe.families.rule import Rule
from hspipe.families.score.formulation import ScoreTask
from hspipe.families.tree.formulation import TreeTask
from hspipe.methods.events import Listener, Outcome
from hspipe.methods.settings import MethodSettings
from hspipe.methods.shrinkage import optimize
from hspipe.milp.program import SolverSettings, solver_settings


def optimized(
    goal: Goal,
    rule: Rule,
    settings: MethodSettings,
    solver: str | SolverSettings,
    seconds: float,
    random: np.random.Generator,
    listener: Listener | None = None,
) -> tuple[Rule, Outcome]:
    task = ScoreTask(goal) if goal.depth is None else TreeTask(goal)
    outcome = optimize(
        task,
        task.point(rule),
        settings,
        solver_settings(solver),
        seconds=seconds,
        random=random,
        listener=listener,
    )
    return task.rule(outcome.x), outcome
