"""An LP that stays in HiGHS with its basis, and is solved again after each `LPUpdate`."""

import highspy
import numpy as np

from hspipe.milp.highs import STOPS
from hspipe.milp.program import LPUpdate, Solution

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no setting up at each update
    "simplex_scale_strategy": 0,
}


class _KeptProgram:
    def __init__(self, sides: int, threads: object) -> None:
        self.highs = highspy.Highs()
        for name, value in {**_OPTIONS, "threads": threads}.items():
            self.highs.setOptionValue(name, value)
        self.sides, none = np.zeros(sides), np.empty(0, np.int32)
        self.highs.addRows(sides, self.sides, self.sides, 0, none, none, np.empty(0))

    def revise(self, update: LPUpdate) -> None:
        highs, added, new = self.highs, update.added, update.added.shape[0]
        if len(update.dropped):
            highs.deleteCols(len(update.dropped), update.dropped.astype(np.int32))
        old = len(update.cost) - new
        cost, lower, upper = update.cost, update.lower, update.upper
        if old:
            columns = np.arange(old, dtype=np.int32)
            highs.changeColsCost(old, columns, cost[:old])
            highs.changeColsBounds(old, columns, lower[:old], upper[:old])
        if new:
            starts, rows = added.indptr[:-1].astype(np.int32), added.indices.astype(np.int32)
            highs.addCols(
                new, cost[old:], lower[old:], upper[old:], added.nnz, starts, rows, added.data
            )
        for row in np.flatnonzero(update.sides != self.sides).tolist():
            highs.changeRowBounds(row, update.sides[row], update.sides[row])
        self.sides = update.sides


_kept: dict[int, _KeptProgram] = {}


def solve(update: LPUpdate, threads: object) -> Solution:
    if update.fresh:
        _kept.clear()
        _kept[update.key] = _KeptProgram(len(update.sides), threads)
    if (model := _kept.get(update.key)) is None:
        return Solution("stalled")
    model.revise(update)
    highs = model.highs
    highs.setOptionValue("simplex_iteration_limit", update.iterations)
    highs.setOptionValue("time_limit", highs.getRunTime() + update.seconds)
    highs.run()
    # Whoever revises a program can do without one answer, so numerical trouble is no failure.
    stop = STOPS.get(highs.getModelStatus().name, "stalled")
    iterations = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
    if stop != "optimal":
        return Solution(stop, iterations=iterations)
    found = highs.getSolution()
    x, duals = np.array(found.col_value), np.array(found.row_dual)
    return Solution(stop, x, iterations=iterations, duals=duals)
