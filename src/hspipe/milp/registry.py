"""The solvers on offer. A new one is a module, a line here and a file in conf/solver."""

from dataclasses import dataclass
from importlib.util import find_spec

from hspipe.errors import SolverError


@dataclass(frozen=True)
class SolverEntry:
    module: str  # its `solve` is a `Backend`; only the solver's process imports it
    package: str  # what pip must have installed
    quadratic: bool = False  # without it, a quadratic objective and cones arrive as cuts
    row_arrays: bool = False  # with it, a linear program's matrix arrives as `RowArrays`


SOLVERS = {
    "highs": SolverEntry("hspipe.milp.highs", "highspy", row_arrays=True),
    "gurobi": SolverEntry("hspipe.milp.gurobi", "gurobipy", quadratic=True),
}


def require_installed(name: str) -> None:
    if find_spec(package := SOLVERS[name].package) is None:
        raise SolverError(f"solver={name} needs `pip install {package}`; solver=highs is built in.")
