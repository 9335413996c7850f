"""What an estimator has beyond the rest if its model is a card: points, evidence and reasons."""

from typing import Any

import pandas as pd

from hspipe.arrays import Ints
from hspipe.classifiers.base import FloorClassifier
from hspipe.classifiers.evidence import evidence_table, printed_card
from hspipe.classifiers.lost_points import lost_points
from hspipe.data.columns import as_pandas


class CardClassifier(FloorClassifier):
    def points(self, X: Any) -> Ints:
        """Return the total that the printed card gives each row.

        Two classes have one total, for the class that the card's title names. More have one each.
        """
        return printed_card(self._fitted, "points").totals(self._features(X))

    def table(self, event: Any = None) -> pd.DataFrame:
        """Return the evidence for each band, from the training rows.

        Parameters
        ----------
        event : label, default=None
            The class whose rate is given. The default is the class that the points favour, or for
            more than two classes each in turn.

        Returns
        -------
        DataFrame
            It has `column`, `band`, `event`, `rows`, `share`, `event_rate`, `weight_of_evidence`,
            `points`, and the `information_value` of the band's whole table.
        """
        return evidence_table(self._fitted, event)

    def reasons(self, X: Any, n: int = 4, favoured: Any = None) -> pd.DataFrame:
        """Return, for each row, the `n` tables in which it loses most against the best band.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
        n : int, default=4
            A row that has the best band of nearly every table has fewer reasons.
        favoured : label, default=None
            The class that is good to get. The default is that of `scale`, or else the class that
            the objective or the first requirement names, unless it has under 40% of the training
            rows: then it is the commonest class.

        Returns
        -------
        DataFrame
            A row for each reason: `row` (the position in X), `rank`, `column`, `band`,
            `points_lost` and `favoured`. Its index repeats that of X.
        """
        reasons = lost_points(self._fitted, self._features(X), n, favoured)
        rows, table = reasons["row"].to_numpy(), as_pandas(X)
        return reasons.set_axis(table.index[rows] if isinstance(table, pd.DataFrame) else rows)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
