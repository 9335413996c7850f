"""The objective and the requirements as the kernel reads them: as each row's effect on figures."""

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.checklist.kernel import (
    CONDITIONS,
    DENOMINATOR,
    MASS,
    NUMERATOR,
    POSITIVES,
    Effects,
)
from hspipe.families.training_problem import TrainingProblem


def effects_of(problem: TrainingProblem) -> Effects:
    rates, strata = problem.rates, problem.rates.strata
    coefs, constants, unit = (each.astype(float) for each in rates.conditions)
    weight = rates.weight / (rates.weight.mean() or 1.0)
    # An override's rows say nothing of the order, since the checklist does not decide them.
    is_open = np.ones(len(strata)) if strata.forced is None else strata.forced < 0
    by_class = np.zeros((CONDITIONS + len(coefs), len(strata), 2))
    by_class[NUMERATOR] = problem.spec.sense * rates.ratio[0][:, :2]
    by_class[DENOMINATOR] = rates.ratio[1][:, :2]
    by_class[MASS, :, 1] = is_open
    by_class[POSITIVES, :, 1] = is_open * (strata.label == 1)
    by_class[CONDITIONS:] = coefs[..., :2]

    layers: list[Floats] = []
    layer_of = [_position(each, layers) for each in (*[weight] * CONDITIONS, *rates.row_factors)]
    masses = [np.bincount(strata.of_row, each, len(strata)) for each in layers]
    by_channel = np.zeros((len(layers), len(strata), len(by_class)))
    constant = np.append(np.zeros(CONDITIONS), constants)
    for figure, layer in enumerate(layer_of):
        by_channel[layer, :, figure] = by_class[figure, :, 1] - by_class[figure, :, 0]
        constant[figure] += masses[layer] @ by_class[figure, :, 0]
    channel = strata.of_row + len(strata) * np.arange(len(layers))[:, None]
    return Effects(
        channel=channel.astype(np.uint32),
        weight=np.array(layers),
        coefs=by_channel.reshape(-1, len(by_class)),
        constant=constant,
        unit=np.append(np.full(CONDITIONS, 1 / problem.gain_unit), unit),
    )


def _position(weights: Floats, layers: list[Floats]) -> int:
    """Find a way to weigh the rows among `layers`, and add it if it is new."""
    for at, known in enumerate(layers):
        if known is weights or np.array_equal(known, weights):
            return at
    layers.append(weights)
    return len(layers) - 1
