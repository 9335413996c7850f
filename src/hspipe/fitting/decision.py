"""All that lies between a rule's scores and a prediction."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.families.overrides import Override
from hspipe.families.rule import ON_THRESHOLD, Rule, leaders
from hspipe.rates.specification import Specification


class Review(NamedTuple):
    """The third outcome, as it was fitted."""

    label: Any
    thresholds: tuple[float, ...]  # on the margin, for each class


@dataclass(frozen=True)
class Decision:
    """A row is decided in these steps, of which any may be empty.

    1. The first of the `overrides` that takes the row gives its label, and that is the end.
    2. The `shifts` are added to the classes' scores, and the first class with the highest leads.
    3. That class is predicted, if its margin reaches its entry of `thresholds`.
    4. Otherwise the row gets `abstain`, or with none, the best class that has no precision floor.

    `export/description.py` takes the same steps as formulas.
    """

    overrides: tuple[Override, ...] = ()
    shifts: tuple[float, ...] = ()  # only for a rule that cannot hold them, and with no thresholds
    thresholds: tuple[float, ...] = ()
    abstain: Any = None

    def apply(self, rule: Rule, X: Floats, first: Ints, spec: Specification) -> tuple[Ints, Floats]:
        """Return class codes, -1 for a label that is no class, and margins.

        `first` is the position of the override that takes each row, or -1.
        """

        def code(label: Any) -> int:
            return spec.labels.index(label) if label in spec.labels else -1

        if self.shifts:
            codes, margin = leaders(rule.scores(X, len(spec.labels)) + np.array(self.shifts))
        else:
            codes, margin = rule.decide(X)
        if any(self.thresholds):
            doubtful = margin < ON_THRESHOLD * np.array(self.thresholds)[codes]
            if self.abstain is not None:
                codes[doubtful] = code(self.abstain)
            elif doubtful.any():
                codes[doubtful] = rule.fallback(X[doubtful], spec.free_classes)
            margin = np.where(doubtful, 0.0, margin)
        if self.overrides:
            forced = np.array([code(each.label) for each in self.overrides])[first]
            return np.where(first < 0, codes, forced), np.where(first < 0, margin, np.inf)
        return codes, margin
