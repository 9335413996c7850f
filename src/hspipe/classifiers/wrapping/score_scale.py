"""The scale on which offsets are added to a model's probabilities, which the objective decides."""

import numpy as np
from scipy.special import softmax

from hspipe.arrays import Floats, Ints
from hspipe.rates.specification import Specification


def rescaled(log_chances: Floats, spec: Specification) -> Floats:
    """Return the scores for which offsets are the best rule, if the probabilities are right.

    Two classes rank their rows alike on any scale.
    """
    labels, objective = spec.labels, spec.objective
    if len(labels) == 2 or not objective.classes:
        return log_chances
    if objective.costs:
        chances, savings = softmax(log_chances, axis=1), np.zeros(log_chances.shape)
        for true, predicted, cost in objective.costs:
            savings[:, labels.index(predicted)] -= cost * chances[:, labels.index(true)]
        return savings
    return _against_the_rest(log_chances, spec.counted_classes)


def _against_the_rest(log_chances: Floats, named: Ints) -> Floats:
    """Give each named class its log odds against all others, and the best unnamed class zero.

    Whether a prediction is right depends on its class's own probability, and not on how the rest
    is shared out.
    """
    scores = log_chances.copy()
    if len(named) < scores.shape[1]:
        scores -= np.delete(log_chances, named, axis=1).max(axis=1, keepdims=True)
    for code in named:
        rest = np.logaddexp.reduce(np.delete(log_chances, code, axis=1), axis=1)
        scores[:, code] = log_chances[:, code] - rest
    return scores
