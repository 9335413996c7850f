"""How a cut-off on log-odds should move with a row's weight, such as its amount.

To find the most money with so many predictions, rows are best ranked by probability times amount.
Where the weight is a cost, as under a cap on the money that is held back, it should divide instead.
Both add a multiple of its logarithm to the log-odds, and the multiple is chosen here.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from hspipe.arrays import Floats, Ints
from hspipe.data.columns import find_arguments
from hspipe.families.calibrating import Targets
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.constraints import RateConstraints
from hspipe.rates.specification import Specification
from hspipe.rates.strata import Strata
from hspipe.thresholds.offsets import Scored, placed_offsets

_SLOPES = (0.5, -0.5, 1.0, -1.0, 1.3, -1.3)  # past 1, since odds grow faster than a probability
_SIMULATED_CELLS = 80_000  # rows times classes
_LEAST_GAIN = 0.005  # as a share of the objective
_LEAST_WEIGHT = 0.01  # of the mean, added so that a weight of zero has a logarithm


def log_weights(values: Floats, mean: float) -> Floats:
    return np.asarray(np.log(np.maximum(values, 0) / mean + _LEAST_WEIGHT))


def movable_weights(spec: Specification) -> list[str]:
    """Name the weights that a cut-off may follow.

    One that is in every rate cancels out. Review has two cut-offs, and one slope cannot suit both.
    """
    differ = len({rate.weight for rate in spec.rates}) > 1
    return spec.weights if differ and spec.review is None else []


def weight_features(problem: TrainingProblem) -> dict[str, int]:
    """Return the position among the features of each movable weight that is one."""
    found, names = {}, [column.name for column in problem.columns]
    for name in movable_weights(problem.spec):
        (at,) = find_arguments([name], names)
        if at is None or problem.columns[at].categories:
            continue
        # A column of sensitive_features may share the name. A feature may be standardized.
        pair = np.array(
            [problem.X[:, problem.columns[at].first], problem.rates.weights[name].units]
        )
        if (np.ptp(pair, axis=1) > 0).all() and np.corrcoef(pair)[0, 1] > 1 - 1e-9:
            found[name] = problem.columns[at].first
    return found


def weight_slopes(
    rates: RateConstraints, scores: Floats, logs: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return what to add to each class's score for a unit of each of the `logs`, if anything.

    `scores` should be out of fold. A few large amounts would decide a comparison on the labels, so
    it is made on many labels that are drawn from the scores' probabilities.
    """
    spec = rates.spec
    if not logs:
        return {}
    calibration = Targets(rates.y, np.ones(len(scores)), len(spec.labels)).fitted(scores)
    rows, simulated = _simulated(rates, np.exp(calibration.apply(scores)))

    def merit(slopes: Mapping[str, Floats]) -> tuple[float, float]:
        moved = scores[rows] + sum(np.outer(logs[name][rows], own) for name, own in slopes.items())
        predicted = (moved + placed_offsets([Scored(simulated, moved)], passes=2)).argmax(axis=1)
        value = simulated.value(simulated.counts(predicted, simulated.weight))
        return -simulated.violation(simulated.counts(predicted)), spec.sense * value

    named = sorted(
        {spec.labels.index(c) for r in spec.rates for c in r.classes if c in spec.labels}
    )
    best = {name: np.zeros(len(spec.labels)) for name in logs}
    reached = merit(best)
    for name, code in product(logs, [1] if len(spec.labels) == 2 else named):
        moves = np.outer(_SLOPES, np.eye(len(spec.labels))[code]) / calibration.slope
        trials = [{**best, name: best[name] + move} for move in moves]
        merits = [merit(trial) for trial in trials]
        if max(merits) > (reached[0], reached[1] + _LEAST_GAIN * abs(reached[1])):
            best, reached = trials[merits.index(max(merits))], max(merits)
    return {name: own for name, own in best.items() if own.any()}


def _simulated(rates: RateConstraints, probabilities: Floats) -> tuple[Ints, RateConstraints]:
    """Repeat or thin the rows, and draw a class for each. Bounds by group become overall ones."""
    n_rows, n_classes = probabilities.shape
    size, random = max(_SIMULATED_CELLS // n_classes, 10_000), np.random.default_rng(0)
    copies = max(size // n_rows, 1)
    kept = np.arange(n_rows) if n_rows <= size else random.choice(n_rows, size, replace=False)
    # A row's draws are spread evenly, so that its copies have each class in nearly its true share.
    draws = ((random.random((len(kept), 1)) + np.arange(copies)) / copies).reshape(-1, 1)
    rows = np.repeat(kept, copies)
    y = (draws > probabilities.cumsum(axis=1)[rows, :-1]).sum(axis=1)
    overall = rates.spec.requiring(
        replace(each, rate=replace(each.rate, by=None))
        for each in rates.spec.without_gaps.requirements
    )
    return rows, replace(rates.on_rows(rows), spec=overall, strata=Strata.of(y))
