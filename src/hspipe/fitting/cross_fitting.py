"""Out-of-fold scores for the cross-validated promise.

The whole fit is repeated on each fold. The promise moves the thresholds of the model of all rows,
so each fold's scores are put on that model's scale by rank. A threshold then keeps the same share
of rows in both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.errors import InputError
from hspipe.families.rule import Rule
from hspipe.fitting.inputs import PROMISE_FOLDS, Inputs
from hspipe.thresholds.offsets import Scored
from hspipe.thresholds.promised_margins import Decided


class FoldRule(NamedTuple):
    rule: Rule
    test: Ints  # the rows that it has not seen


def fold_rules(inputs: Inputs, learn: Callable[[Inputs], Rule]) -> list[FoldRule]:
    """Fit a rule to each fold's training rows. All rows of `inputs` are fitting rows."""
    random, found = np.random.default_rng([inputs.seed, 7]), []
    for train, test in inputs.problem.splitter.folds(PROMISE_FOLDS, random):
        fold = inputs.on_rows(np.isin(np.arange(len(inputs.X)), train))
        try:
            rule = learn(fold)
        except InputError:  # the earliest rows may have too few subjects to split by time
            timeless = replace(fold.problem.structure, times=None)
            rule = learn(replace(fold, problem=replace(fold.problem, structure=timeless)))
        found.append(FoldRule(rule, test))
    return found


@dataclass(frozen=True)
class OutOfFold:
    """The tested rows, as the folds' rules see them, on the scale of `rule`."""

    inputs: Inputs
    rule: Rule
    folds: Sequence[FoldRule]

    @property
    def rows(self) -> Ints:
        return np.concatenate([fold.test for fold in self.folds])

    def scored(self) -> Scored:
        leads = self._carried(self._leads)
        # The other classes lie behind the best by their leads, and the best is then at 0.
        best = np.sort(leads, axis=1)[:, -2:].mean(axis=1)
        leads[np.arange(len(leads)), leads.argmax(axis=1)] = best
        return Scored(self.inputs.rates.on_rows(self.rows), leads)

    def decided(self) -> Decided:
        margins = self._carried(self._margins)
        rates = self.inputs.rates.on_rows(self.rows)
        return Decided(rates, margins.argmax(axis=1), np.maximum(margins.max(axis=1), 0))

    def _carried(self, measure: Callable[[Rule, Floats], Floats]) -> Floats:
        """Give each row, for each class, the value of `rule` at the row's rank in its fold."""
        random, parts = np.random.default_rng([self.inputs.seed, 8]), []
        for fold in self.folds:
            X = self.inputs.problem.X[fold.test]
            theirs, ours = measure(fold.rule, X), np.sort(measure(self.rule, X), axis=0)
            # Chance breaks ties, and in opposite ways for two classes, whose leads are opposite.
            chance = random.random((len(X), 1)) * np.where(np.arange(ours.shape[1]), 1, -1)
            ranks = np.lexsort((chance, theirs), axis=0).argsort(axis=0)
            parts.append(np.take_along_axis(ours, ranks, axis=0))
        return np.vstack(parts)

    def _leads(self, rule: Rule, X: Floats) -> Floats:
        """Return by how much each class's score is above the best of the others."""
        scores = rule.scores(X, self.inputs.problem.n_classes).astype(float)
        second, first = np.sort(scores, axis=1)[:, -2:].T[..., None]
        return np.asarray(scores - np.where(scores == first, second, first))

    def _margins(self, rule: Rule, X: Floats) -> Floats:
        """Return the leads, with the rule's own margin for each row's class."""
        leads, (predicted, margin) = self._leads(rule, X), rule.decide(X)
        leads[np.arange(len(X)), predicted] = margin
        return leads
