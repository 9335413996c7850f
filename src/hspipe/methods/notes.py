"""Notes on the settings that a solve never used."""

from collections.abc import Iterable

from hspipe.methods.events import Iterate
from hspipe.milp.program import SolverSettings, solver_settings


def unused_choice(solver: str | SolverSettings, history: Iterable[Iterate]) -> list[str]:
    """Nobody chose the default solver, so nobody is warned that it was not called."""
    settings = solver_settings(solver)
    note = unused_solver(settings, history)
    return [note] if note and settings != SolverSettings() else []


def unused_solver(solver: SolverSettings, history: Iterable[Iterate]) -> str | None:
    """Heuristics solve their LPs by HiGHS, so a solver gets only the partial and full IPs."""
    if any(iterate.solver_status not in ("start", "none") for iterate in history):
        return None
    return (
        f"The solver {solver.name} was never called for a partial or full IP, so this result says"
        " nothing about it."
    )
