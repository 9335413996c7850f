"""The method and solver settings that the paper's appendix gives for each instance."""

from typing import Any

from hspipe.methods.settings import MethodSettings
from hspipe.milp.program import SolverSettings
from hspipe.study.instances import Instance

FULL_MIP_SECONDS = 3600.0
UNLIMITED = 1e6  # seconds or work: the appendix limits PIP by its subproblems alone

# The appendix sizes a tree's first band by the rows of the whole table: under 300, under 1,000.
_SMALL = ("tree/wine", "tree/nwth")
_LARGE = ("tree/ctmc", "tree/ceva", "tree/fish")


def model_arguments(instance: Instance) -> dict[str, Any]:
    """Return the arguments with which a classifier poses the instance's problem."""
    floors = dict(instance.min_precision) or None
    if instance.depth is None:
        return {"min_precision": floors, "min_recall": 0.1, "norm_bound": 10.0}
    return {
        "min_precision": floors,
        "min_recall": 0.0,
        "norm_bound": 100.0,
        "max_depth": instance.depth,
        "max_nonzero": instance.max_nonzero,
    }


def paper_start(instance: Instance) -> str:
    return "svm" if instance.depth is None else "cart"


def paper_method(instance: Instance, name: str) -> MethodSettings:
    """Return the appendix's settings of the method `name` for this instance."""
    if instance.depth is None:
        epsilons, seconds = (1e-2, 1e-3, 1e-4, 1e-5), 360.0 if name == "idsa_pip" else 540.0
        first, least, most, stalled = 0.4, 0.3, 0.75, 4
    else:
        epsilons, seconds = (1e-1, 1e-2, 1e-3, 1e-4), 300.0
        first = least = _first_tree_share(instance)
        most, stalled = 0.6, 3
    whole = name == "full_mip"
    return MethodSettings(
        name=name,
        epsilons=epsilons,
        band_rule="quantile",
        band_share=first,
        band_share_min=least,
        band_share_max=most,
        band_share_step=0.1,
        max_iterations=10,
        max_stalled=stalled,
        infeasibility_penalty=1e4,
        work_limit=UNLIMITED,
        subproblem_seconds=FULL_MIP_SECONDS if whole else seconds,
        stall_seconds=None if whole else seconds / 10,
    )


def paper_solver(instance: Instance, name: str) -> SolverSettings:
    """The appendix gives parameters for Gurobi alone. Any other solver runs on its defaults."""
    if name != "gurobi":
        return SolverSettings(name)
    options = {"MIPFocus": 1, "IntegralityFocus": 1, "FeasibilityTol": 1e-9}
    if instance.depth is None:
        return SolverSettings("gurobi", threads=4, options=options)
    options |= {"NumericFocus": 3, "LazyConstraints": 1}
    return SolverSettings("gurobi", threads=32, options=options)


def _first_tree_share(instance: Instance) -> float:
    if instance.depth == 4:
        return 0.05 if instance.dataset in _LARGE else 0.1
    share = 0.4 if instance.dataset in _SMALL else 0.2
    return share if instance.depth == 2 else share / 2
