"""The tuning constants of the learner for trees."""

import math
from typing import NamedTuple


class TreeTuning(NamedTuple):
    """Temperatures and penalties are in rows of the objective."""

    # The runs of the search
    plain_reward: float = 0.05  # for a right prediction inside the margin, against 1 outside it
    min_runs: int = 28  # with fewer, a large table's tree depends much on luck
    regrow_probability: float = 0.6  # that a perturbation replaces a subtree
    # Greedy growing
    split_candidates: int = 4  # the directions that are tried at a node
    split_rows: int = 1000  # that a node looks at
    split_features: int = 60  # in one discriminant
    # Simulated annealing
    sweeps: int = 30  # over all splits, in one run
    restart_temperature: float = 0.5
    perturb_temperatures: tuple[float, float] = (0.2, 0.75)
    polish_temperature: float = 0.35
    moves: int = 16  # in each visit to a split
    kick_probability: float = 0.25  # that a visit begins with a large random change
    offset_probability: float = 0.15  # that a move changes only the offset
    sparse_probability: float = 0.55  # or a few weights; the other moves follow a smoothed gradient
    first_penalty: float = 3.0
    penalty_factors: tuple[float, float] = (1.25, 0.9)  # while infeasible, and while feasible
    penalty_range: tuple[float, float] = (0.5, 300.0)
    # The smooth refit
    refit_cells: int = 2_000_000  # rows times features, at most
    start_rows: int = 10_000  # for the first tree, whose splits all move later
    start_leaf_share: float = 0.01  # of the rows, at least, in a leaf of the first tree
    start_quantiles: int = 128  # of a feature; so many that each leaf spans more than one
    prior_rows: int = 5  # that smooth a leaf's class frequencies
    repair_reaches: tuple[float, ...] = (0.1, 0.2, 0.5, 1.5, math.inf, math.inf)  # in log-odds
    # Pruning drops a split that decides no more rows than both of these
    prune_rows: int = 5
    prune_share: float = 0.02


TUNING = TreeTuning()
