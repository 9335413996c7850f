"""The tuning constants of the learner for scorecards."""

from typing import NamedTuple


class CardTuning(NamedTuple):
    """A line is a printed row of a card. The explained loss is what it saves against a constant."""

    # Rows and columns
    max_rows: int = 80_000  # for two classes; a longer table is sampled
    max_cells: int = 20_000_000
    max_columns: int = 120  # the rest are screened out by their best single split
    label_smoothing: float = 0.01
    many_categories: int = 20  # a column with more must pass two tests that it has an effect
    screening_risk: float = 0.002  # that noise passes one of them
    # Binning
    split_ridge: float = 1.0  # added to the Hessians when splits are compared
    band_share: float = 0.01  # of the rows that a band holds, unless `min_band` is given
    band_rows: tuple[int, int] = (30, 200)  # the least and the most that this comes to
    rare_rows: int = 15  # but so many do, in a column that is all but constant
    # The boosted trees that a card is distilled from
    leaves: int = 6
    few_leaves: int = 3  # of a second set of trees, which fits less noise
    weak_signal: float = 1 / 3  # that set is grown if the first explains less of the loss than this
    min_split_gain: float = 2.0
    row_share: float = 0.7  # for each tree, as are the next two
    column_share: float = 0.7
    split_share: float = 0.2
    trees_per_check: int = 10  # of the out-of-fold loss
    min_checks: int = 12
    max_checks: int = 40
    check_patience: int = 3
    min_progress: float = 0.003  # of the explained loss, for a check to count as better
    boosting_work: int = 60_000_000  # cells, for each column of points and one more, in all checks
    # Stepwise selection
    candidates: int = 40  # features in each step, on one column and again on two
    max_anchors: int = 40  # the clauses for which a second clause is sought
    candidates_per_pair: int = 3  # of columns
    min_gain: float = 0.01  # for each line
    min_line_cost: float = 0.7  # in lines, for a feature that needs no new one
    turn_gain: float = 4.0  # the chi-square of a step against its column's trend
    drop_share: float = 0.5  # a feature must keep this share of the best gain that found no room
    ridge: float = 0.05  # a strong one would reward spreading one step over many bins
    damping: float = 0.5  # of the Newton steps, which does not
    hessian_rows: int = 30_000  # for all columns of points together
    # Choosing the size. Penalties are shares of the explained loss
    folds: tuple[int, int] = (5, 4)  # for a small table, and for a large one
    small_table: int = 20_000  # rows times classes
    even_loss: float = 10.0  # explained by a teacher whose targets count as much as the labels
    sizes: tuple[int, ...] = (4, 8, 13, 19, 26, 35, 46, 60, 77, 98, 98, 125, 160, 200, 250)  # lines
    max_entries: int = 2000  # lines times columns of points
    page_lines: int = 100
    line_penalty: float = 1.2e-4
    min_line_penalty: float = 0.04  # as a loss, not as a share
    page_penalty: float = 0.015  # for outgrowing the page
    overflow_penalty: float = 1.4e-4  # for each line beyond it
    size_patience: int = 3
    pair_lead: float = 0.02  # once pairs lead by this share, cards without them stop growing
    # Rounding
    max_points: int = 95  # leaves room for rounding, within two digits
    max_scale: float = 50.0  # points for one unit of log-odds


TUNING = CardTuning()
