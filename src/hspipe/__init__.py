"""Optimization problems that count, and classifiers that keep hard requirements.

The names in `__all__` are the public interface, with `all` and `any`, which are left out so that
`import *` does not hide Python's own. Every submodule is private.
"""

from importlib import import_module

from hspipe.version import __version__ as __version__

# Imported on first use, so that `hspipe --help` and the solver process start at once.
# __init__.pyi lists the same names.
_NAMES_BY_MODULE = {
    "classifiers.estimators": ["ScoreClassifier", "ScorecardClassifier", "TreeClassifier", "load"],
    "classifiers.frontier": ["frontier"],
    "classifiers.wrapping.estimator": ["ConstrainedClassifier"],
    "errors": ["FloorsNotMet"],
    "methods.settings": ["MethodSettings"],
    "milp.program": ["SolverSettings"],
    "modelling.functions": [
        "all",
        "any",
        "concatenate",
        "maximum",
        "minimum",
        "norm1",
        "step",
        "sum_squares",
    ],
    "modelling.problem": ["Problem"],
    "modelling.variable": ["Variable"],
    "rates.language": [
        "accuracy",
        "balanced_accuracy",
        "cost",
        "f1",
        "false_positive_rate",
        "fbeta",
        "gap",
        "precision",
        "recall",
        "selection_rate",
    ],
    "tracking.automatic": ["autolog"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = sorted(_MODULE_OF.keys() - {"all", "any"})


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hspipe' has no attribute {name!r}")
    return getattr(import_module(f"hspipe.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*_MODULE_OF, "__version__"]
