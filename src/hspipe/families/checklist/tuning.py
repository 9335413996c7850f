"""The tuning constants of the learner for checklists."""

from typing import NamedTuple


class ChecklistTuning(NamedTuple):
    """Merits are in rows. The noise of a count is the root of the rarer class's rows."""

    # The candidate conditions
    quantiles: int = 80  # of a column of numbers, between which its thresholds lie
    least_share: float = 0.005  # of the rows, on each side of a condition
    most_least_rows: int = 30  # but so many always do
    most_categories_to_pair: int = 8
    # The merit
    line_cost: float = 0.05  # in units of noise
    point_cost: float = 1e-4  # so that of equal checklists, the one with the smallest points wins
    order_weights: tuple[float, ...] = (0.6, 0.3)  # for each line; validation chooses one
    # Annealing
    runs: int = 3
    sweeps: int = 10  # over the lines, in each run
    least_sweeps: int = 2
    temperatures: tuple[float, float] = (0.5, 0.03)  # the first and the last, in units of noise
    penalties: tuple[float, float] = (1.0, 4.0)  # likewise, for each row of violation
    most_rows: int = 20_000  # a longer table is annealed on a sample, and finished on all rows
    most_work: float = 2e9  # the additions in one search
    # PIP
    whole_cells: int = 20_000  # rows times splits, up to which it may choose among all the splits
    rivals: int = 2  # otherwise, the splits that it may put in the place of each line
    # Alternatives
    alternatives: int = 3
    alternative_loss: float = 0.1  # the share of the objective that one may lose


TUNING = ChecklistTuning()
