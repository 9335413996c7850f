"""Directions in which a card's points favour one group of rows, as far as the columns can tell it.

A direction is the regression of membership in a group on the card's features, among the rows near a
decision. Where the group's column is a feature, that is just the group's own line.
"""

from dataclasses import dataclass, replace

import numpy as np

from hspipe.arrays import Array, Floats, Ints
from hspipe.families.cards.card import by_class
from hspipe.families.scorecard.binned import stack_derivatives
from hspipe.families.scorecard.candidates import CandidateFinder
from hspipe.families.scorecard.shape import CardLimits, Feature
from hspipe.families.scorecard.signs import allowed_sign
from hspipe.families.scorecard.size_path import Learned
from hspipe.families.scorecard.stepwise import Draft, Stepwise, Tableau
from hspipe.families.training_problem import TrainingProblem
from hspipe.rates.strata import NO_GROUP, Strata

_MOST_GROUPS = 24  # the largest; any others make do with the base
_RIDGE = 0.5
_FOLDS = 5
_EXTRA_LINES = (8, 16, 24)
_NOISE, _NOISE_PER_GROUP = 4.0, 1.0  # what a line has to explain, in variances of a row


@dataclass(frozen=True)
class GroupDirections:
    """The first direction is the base."""

    draft: Draft  # with any features that tell the groups apart, as yet worth nothing
    points: Floats  # (directions, 1 + features)
    values: tuple[Floats, Floats]  # (rows, directions), on the draft's rows and out of fold


def group_directions(
    learned: Learned, problem: TrainingProblem, offsets: Floats, random: np.random.Generator
) -> GroupDirections:
    draft, members = learned.draft, _members(problem.rates.strata, learned.rows)
    ones = np.ones((len(learned.rows), 1))
    if not len(members):
        return GroupDirections(draft, np.eye(1, len(draft.features) + 1), (ones, ones))
    ordered = np.sort(by_class(draft.scores.T) + offsets, axis=1)
    nearness = 1 / np.cosh(((ordered[:, -1] - ordered[:, -2]) / 2).clip(0, 3)) ** 2
    weights = draft.loss.weights * nearness
    weights *= weights.sum() / (weights**2).sum()  # to add up to the rows that they are worth
    members -= (members @ weights / weights.sum())[:, None]
    spreads = np.sqrt(members**2 @ weights / weights.sum()) + 1e-3
    features = _with_proxies(draft, learned.limits, members / spreads[:, None], weights, random)
    design, splitter = draft.rows.design(features), problem.splitter.on_rows(learned.rows)
    gram, moments = _normal_equations(design, members, weights)
    gram = gram + _RIDGE * np.eye(len(design))
    points = np.linalg.solve(gram, moments).T
    unseen = design.T @ points.T  # which stays for the rows that no fold tests
    for train, test in splitter.folds(_FOLDS, random):
        out = np.delete(np.arange(len(weights)), train)
        own_gram, own_moments = _normal_equations(design[:, out], members[:, out], weights[out])
        others = np.linalg.solve(gram - own_gram, moments - own_moments)
        unseen[test] = design[:, test].T @ others
    padded = np.pad(draft.points, ((0, 0), (0, len(features) - len(draft.features))))
    return GroupDirections(
        replace(draft, features=features, points=padded),
        np.vstack([np.eye(1, len(design)), points]),
        (np.hstack([ones, design.T @ points.T]), np.hstack([ones, unseen])),
    )


def _members(strata: Strata, rows: Ints) -> Floats:
    """Return a row of flags for each group. Of two groups, one is enough."""
    of_row, flags = strata.of_row[rows], []
    for names in strata.groups.values():
        groups = sorted(set(names) - {NO_GROUP})
        flags += [(names == group)[of_row] for group in groups[len(groups) <= 2 :]]
    flags.sort(key=lambda flag: -int(flag.sum()))
    return np.array(flags[:_MOST_GROUPS], float)


def _normal_equations(design: Array, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    weighted = design * weights
    return weighted @ design.T, weighted @ targets.T


def _with_proxies(
    draft: Draft, limits: CardLimits, targets: Floats, weights: Floats, random: np.random.Generator
) -> list[Feature]:
    """Add to the draft's features those that best tell the groups apart."""
    rows, features, count = draft.rows, list(draft.features), len(targets)
    shape, hessians = draft.shape.copy(), np.tile(weights, (count, 1))
    least = max(_NOISE + _NOISE_PER_GROUP * count, 0.002 * weights.sum())
    for extra in _EXTRA_LINES:
        design = rows.design(features)
        gram, moments = _normal_equations(design, targets, weights)
        fitted = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments).T @ design
        derivatives = stack_derivatives(weights * (fitted - targets), hessians)
        finder = CandidateFinder(rows, features, shape, derivatives, limits._replace(pairs=0))
        found = finder.candidates(random)
        free = [feature for feature in found if allowed_sign(rows.columns, feature) == (0, 0)]
        offered = list(dict.fromkeys([*features, *free]))
        gram, moments = _normal_equations(rows.design(offered), targets, weights)
        blocks = np.tile(gram + _RIDGE * np.eye(len(gram)), (count, 1, 1))
        tableau = Tableau(blocks, moments.T, len(features) + 1)
        lines = draft.shape.lines + extra + count
        Stepwise(rows, offered, tableau).fill(shape, lines, limits, least)
        if tableau.is_active.sum() == len(features) + 1:
            break
        features = [offered[index] for index in np.flatnonzero(tableau.is_active[1:])]
    return features
