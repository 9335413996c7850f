"""Putting a card on the user's scale. It is rounded there, before any threshold is placed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hspipe.arrays import Floats
from hspipe.errors import InputError
from hspipe.families.calibrating import Targets, heuristic_shrinkage
from hspipe.families.calibration import LogisticMap
from hspipe.families.cards.card import Card
from hspipe.families.scale import PointScale, favoured_class
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.labels import find_class

_LEAST_SLOPE = 0.25  # or a weak draft would round to no points at all


def asked_scale(scale: Mapping[str, object] | None, problem: TrainingProblem) -> PointScale | None:
    """Check the argument `scale` against the problem."""
    if scale is None:
        return None
    labels = list(problem.spec.labels)
    sizes = np.bincount(problem.y, problem.rates.sample_weight, len(labels))
    asked = PointScale.asked(scale, favoured_class(problem.spec.focus, sizes))
    if len(labels) > 2:
        raise InputError(f"scale sets the odds between two classes, and there are {len(labels)}.")
    if "class" not in scale:
        return asked
    return replace(asked, favours=labels.index(find_class(scale["class"], labels)))


def points_per_unit(scale: PointScale, scores: Floats, targets: Targets, size: int | None) -> float:
    """Return the points for a unit of a draft's scores, by what that is worth in log-odds.

    The scores are out of fold, or else they are fitted with `size` free numbers.
    """
    slope = (fitted := targets.fitted(scores)).slope
    if size is not None:
        slope *= heuristic_shrinkage(targets, fitted.apply(scores), size)
    return max(slope, _LEAST_SLOPE) / scale.slope


def anchored(
    scale: PointScale, card: Card, problem: TrainingProblem
) -> tuple[LogisticMap, PointScale]:
    """Find the starting points, and the probabilities that the scale then states exactly."""
    targets = Targets(problem.y, problem.rates.sample_weight, 2)
    intercept = targets.fitted(card.evidence(problem.X), scale.slope).intercepts[1]
    sign, base = 1 if scale.favours else -1, int(card.base[0])
    start = round(scale.even + sign * (base + intercept / scale.slope))
    intercept = scale.slope * (sign * (start - scale.even) - base)
    return LogisticMap(scale.slope, np.array([0.0, intercept])), replace(scale, start=start)
