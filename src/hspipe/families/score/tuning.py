"""The tuning constants of the learner for scores."""

from typing import NamedTuple


class Perturbations(NamedTuple):
    """The probability of each way to change a rule. All but the first are followed by an ascent."""

    anneal: float  # on the exact counts, for longer than usual
    boost: float  # the weights of a few rows that nearly clear the margin
    noise: float  # on the weights of all rows
    carve: float  # a small region for one of two classes that are confused
    reweight: float  # whole classes
    reheat: float  # only widen the sigmoids again


class ScoreTuning(NamedTuple):
    """Widths are those of the sigmoids, in units of a typical lead of one score over the next.

    Temperatures, penalties and multipliers are in rows of the objective.
    """

    # The runs of the search
    plain_reward: float = 0.1  # for a right prediction inside the margin, against 1 outside it
    restart_log_widths: tuple[float, float] = (0.2, 1.0)  # the range of log10 of the first width
    row_log_widths: tuple[float, float] = (-1.3, -0.2)  # the same, after weighing rows
    other_log_widths: tuple[float, float] = (-1.0, 0.3)  # and after other perturbations
    polish_width: float = 0.15
    perturbations: Perturbations = Perturbations(0.03, 0.42, 0.13, 0.13, 0.11, 0.18)
    hard_multiplier: float = 100.0  # above this, exact moves keep the constraints better
    hard_perturbations: Perturbations = Perturbations(0.4, 0.1, 0.0, 0.35, 0.0, 0.15)
    # Gradient ascent
    steps: int = 300
    step_size: float = 0.15  # in widths
    momentum: float = 0.9
    multiplier_step: float = 0.02
    max_multiplier: float = 200.0
    target_slack: float = 0.25  # the rows by which the multipliers aim to clear each constraint
    active_reach: float = 8.0  # in widths; the slope of a sigmoid is a thousandth of its peak there
    active_share: float = 0.6  # of the rows, below which those within reach are copied out
    active_steps: int = 60  # after which they are chosen again
    active_drift: float = 0.6  # or once the planes have moved this far for each unit of reach
    # Simulated annealing
    temperature: float = 0.3  # the first one
    polish_temperature: float = 0.45
    last_temperature: float = 0.08
    moves: int = 40  # in each visit to a group of classes
    even_visits: float = 0.3  # the part that all classes share, against 1 by their errors
    first_penalty: float = 3.0
    penalty_factors: tuple[float, float] = (1.03, 0.98)  # while infeasible, and while feasible
    penalty_range: tuple[float, float] = (0.3, 300.0)
    # The smooth refit
    refit_ridge: float = 10.0  # of the logistic regression that it starts from
    repair_features: int = 10  # whose weights may move to meet the constraints on groups
    repair_reaches: tuple[float, ...] = (0.05, 0.1, 0.2, 0.2, 0.4, 0.4, 0.8)  # in log-odds


TUNING = ScoreTuning()
