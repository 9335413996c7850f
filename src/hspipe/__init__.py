"""Optimization problems that count, and classifiers that keep hard requirements.

The names in `__all__` are the public interface, with `all` and `any`, which are left out so that
`import *` does not hide Python's own. Every submodule is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from hspipe.version import __version__ as __version__

if TYPE_CHECKING:
    from hspipe.classifiers.estimators import (
        ScorecardClassifier,
        ScoreClassifier,
        TreeClassifier,
        load,
    )
    from hspipe.classifiers.frontier import frontier
    from hspipe.classifiers.wrapping.estimator import ConstrainedClassifier
    from hspipe.errors import FloorsNotMet
    from hspipe.methods.settings import MethodSettings
    from hspipe.milp.program import SolverSettings
    from hspipe.modelling.functions import all as all
    from hspipe.modelling.functions import any as any
    from hspipe.modelling.functions import (
        concatenate,
        maximum,
        minimum,
        norm1,
        step,
        sum_squares,
    )
    from hspipe.modelling.problem import Problem
    from hspipe.modelling.variable import Variable
    from hspipe.rates.language import (
        accuracy,
        balanced_accuracy,
        cost,
        f1,
        false_positive_rate,
        fbeta,
        gap,
        precision,
        recall,
        selection_rate,
    )
    from hspipe.tracking.automatic import autolog

__all__ = [
    "ConstrainedClassifier",
    "FloorsNotMet",
    "MethodSettings",
    "Problem",
    "ScoreClassifier",
    "ScorecardClassifier",
    "SolverSettings",
    "TreeClassifier",
    "Variable",
    "accuracy",
    "autolog",
    "balanced_accuracy",
    "concatenate",
    "cost",
    "f1",
    "false_positive_rate",
    "fbeta",
    "frontier",
    "gap",
    "load",
    "maximum",
    "minimum",
    "norm1",
    "precision",
    "recall",
    "selection_rate",
    "step",
    "sum_squares",
]

# Imported on first use, so that `hspipe --help` and the solver process start at once.
_HOMES = {
    "ConstrainedClassifier": "classifiers.wrapping.estimator",
    "FloorsNotMet": "errors",
    "MethodSettings": "methods.settings",
    "Problem": "modelling.problem",
    "ScoreClassifier": "classifiers.estimators",
    "ScorecardClassifier": "classifiers.estimators",
    "SolverSettings": "milp.program",
    "TreeClassifier": "classifiers.estimators",
    "Variable": "modelling.variable",
    "accuracy": "rates.language",
    "balanced_accuracy": "rates.language",
    "cost": "rates.language",
    "f1": "rates.language",
    "false_positive_rate": "rates.language",
    "fbeta": "rates.language",
    "gap": "rates.language",
    "precision": "rates.language",
    "recall": "rates.language",
    "selection_rate": "rates.language",
    "autolog": "tracking.automatic",
    "frontier": "classifiers.frontier",
    "load": "classifiers.estimators",
    "maximum": "modelling.functions",
    "minimum": "modelling.functions",
    "norm1": "modelling.functions",
    "step": "modelling.functions",
    "all": "modelling.functions",
    "any": "modelling.functions",
    "concatenate": "modelling.functions",
    "sum_squares": "modelling.functions",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hspipe' has no attribute {name!r}")
    return getattr(import_module(f"hspipe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
