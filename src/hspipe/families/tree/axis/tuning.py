"""The tuning constants of the search for axis-aligned trees."""

from typing import NamedTuple


class AxisTuning(NamedTuple):
    """Gains and prices are in rows of the objective."""

    # Candidate cuts
    quantiles: int = 32  # of a column, with a round threshold between each two
    edge_rows: int = 20_000  # from which those are taken
    finer_quantiles: int = 40  # between a split's neighbouring candidates, when it is refined
    # The beam. For each depth, the splits that a node tries at each level above the last two.
    branches: tuple[tuple[int, ...], ...] = ((), (), (), (6,), (4, 2), (3, 1, 2), (2, 1, 1, 2))
    top_axes: int = 32  # that the root tries for the upper split of two, in a deeper tree
    lower_axes: int = 6  # that any other node tries
    cuts_per_axis: int = 5
    cheap_pairs: int = 60_000  # of cuts at one level, up to which a node tries more for each axis
    most_cells: int = 12_000_000  # in the tables of pairwise counts of one level
    most_additions: float = 1e9  # to fill them
    # Lagrangian prices
    highest_price: float = 1000.0  # for one row of a condition
    price_rounds: int = 30
    price_gap: float = 0.05  # between the bounds on the dual, at which its prices are good enough
    # Closing the duality gap
    whole_front: int = 500  # subtrees kept on each side of the root, at depth 2
    front: int = 40  # those kept at any node of a deeper tree
    front_splits: int = 6  # the splits of a node that they may come from
    most_stumps: int = 20_000  # that are compared for one front
    most_joins: float = 5e7  # pairs of subtrees, times totals, that the root compares
    # Ties. More accuracy comes first, and then fewer splits.
    accuracy_gain: float = 1e-4  # for all rows together
    least_split_price: float = 1e-7
    # Others
    ratio_rounds: int = 10  # of Dinkelbach's method
    prior_rows: float = 2.0  # that smooth a leaf's class frequencies


TUNING = AxisTuning()
