"""The rules that choose the band: the terms near zero that get binaries in the next partial IP.

`QuantileBand` is the rule of the paper's Algorithm 3. `AdaptiveBand` is ours, for smaller IPs.
"""

import reprlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hspipe.arrays import Bools, Floats, Ints
from hspipe.errors import InputError
from hspipe.methods.own_rules import BandRule, BandState
from hspipe.methods.screening import Band, Screening
from hspipe.methods.settings import MethodSettings

_LOOSE_TERMS = 8  # a constraint that can spare this many terms is left out, and checked afterwards
_GATE_PERIOD = 3  # gates are free in one subproblem of so many
_MOVING_VARIABLES = 24  # at most about so many are free at once


@dataclass(frozen=True)
class Feedback:
    gained: bool
    solved: bool  # to optimality
    misled: bool  # its answer looked better, and was not


class BandPlanner(Protocol):
    def band(self, whole: Screening) -> Band:
        """Plan a partial IP, given the whole domain's screening at the incumbent."""

    def adapt(self, feedback: Feedback) -> None: ...


def band_rule(settings: MethodSettings, random: np.random.Generator) -> BandPlanner:
    if not settings.uses_bands:
        return FullBand()
    if not isinstance(settings.band_rule, str):
        return OwnBand(settings.band_rule, random)
    if settings.band_rule == "quantile":
        return QuantileBand(settings, random)
    return AdaptiveBand(settings, random)


class FullBand:
    """Every term is free."""

    def band(self, whole: Screening) -> Band:
        return Band.freeing(whole, whole.undecided)

    def adapt(self, feedback: Feedback) -> None:
        """A full IP has nothing to adapt."""


class QuantileBand:
    """The paper's rule: a share is free in each total, for each sign of weight and side of zero."""

    def __init__(self, settings: MethodSettings, random: np.random.Generator) -> None:
        self.settings, self.random, self.share = settings, random, settings.band_share

    def band(self, whole: Screening) -> Band:
        problem, values = whole.problem, whole.term_values
        terms = problem.terms
        above = np.where(values == 0, self.random.random(len(terms)) < 0.5, values > 0)
        kinds = 2 * terms.negated + above
        free = values == 0
        for members in np.split(problem.weights.indices, problem.weights.indptr[1:-1]):
            for kind in np.unique(kinds[members]):
                side = members[kinds[members] == kind]
                distances = np.abs(values[side])
                free[side[distances <= np.quantile(distances, self.share)]] = True
        return Band.freeing(whole, free)

    def adapt(self, feedback: Feedback) -> None:
        settings = self.settings
        if not feedback.gained:
            self.share = min(self.share + settings.band_share_step, settings.band_share_max)
        elif not feedback.solved and self.share > settings.band_share_min:
            self.share = max(self.share - settings.band_share_step, settings.band_share_min)


class OwnBand:
    """A user's rule frees the terms, over the whole domain as the paper's does."""

    def __init__(self, rule: BandRule, random: np.random.Generator) -> None:
        self.rule, self.random = rule, random
        self.iteration, self.stalled, self.solved = 0, 0, True

    def band(self, whole: Screening) -> Band:
        problem = whole.problem
        state = BandState(  # of copies, which the rule may change
            values=whole.term_values.copy(), weights=problem.weights.copy(),
            negated=problem.terms.negated.copy(), epsilon=whole.epsilon, iteration=self.iteration,
            stalled=self.stalled, solved=self.solved, random=self.random,
        )  # fmt: skip
        return Band.freeing(whole, _as_mask(self.rule.free(state), len(problem.terms)))

    def adapt(self, feedback: Feedback) -> None:
        self.iteration, self.solved = self.iteration + 1, feedback.solved
        self.stalled = 0 if feedback.gained else self.stalled + 1


def _as_mask(chosen: object, count: int) -> Bools:
    given = np.asarray(chosen)
    if given.dtype == bool and given.shape == (count,):
        return given.copy()
    are_whole = given.ndim == 1 and (given.dtype.kind in "iu" or not given.size)
    if not are_whole or ((given < 0) | (given >= count)).any():
        raise InputError(
            f"A band rule's free(state) must return {count} booleans, one for each term, or indices"
            f" from 0 to {count - 1}, and not {reprlib.repr(chosen)}."
        )
    return np.isin(np.arange(count), given)


class AdaptiveBand:
    """A few terms near zero are free, inside a box on a few blocks of variables.

    Band and box grow while subproblems are solved without gain, and shrink when they are too hard.
    """

    def __init__(self, settings: MethodSettings, random: np.random.Generator) -> None:
        self.random = random
        self.size, self.box_share = float(settings.band_size), settings.box_share
        self.watch_all, self.turn, self.stalled = False, 0, 0

    def band(self, whole: Screening) -> Band:
        problem, size = whole.problem, round(self.size)
        self.turn += 1
        if problem.complete and whole.undecided.sum() <= size:
            return Band.freeing(whole, whole.undecided)
        totals = problem.totals(whole.x, whole.term_values >= 0)
        watched = self.watch_all | (totals < _LOOSE_TERMS * problem.largest_weights)
        watched |= problem.has_linear_part
        missed = np.concatenate([[False], problem.shortfalls(totals) > 0])
        # Holding the objective's terms can bar the way to feasibility, which comes first.
        watched[0] = not (missed.any() and self.stalled >= 2)
        live = (watched @ problem.weights > 0) & (problem.gate_values(whole.x) > 0)
        urgent = live & (missed @ problem.weights > 0) & (whole.term_values < 0)
        moving = self._moving_variables(whole, urgent if urgent.any() else live)
        screen = self._boxed(whole, moving)
        while (screen.undecided & live).sum() < size and self.box_share < 1:
            self.box_share = min(2 * self.box_share, 1.0)
            screen = self._boxed(whole, moving)
        free = self._nearest(screen, screen.undecided & live, urgent, size)
        return Band.freeing(screen, free, watched, lazy=True)

    def adapt(self, feedback: Feedback) -> None:
        self.watch_all, self.stalled = feedback.misled, 0 if feedback.gained else self.stalled + 1
        if feedback.misled or not feedback.solved:
            self.size = max(self.size * (0.85 if not feedback.solved else 1.0), 8.0)
            self.box_share *= 0.7
        else:
            self.size *= 1.0 if feedback.gained else 1.2
            self.box_share = min(self.box_share * 1.3, 1.0)

    def _boxed(self, whole: Screening, moving: Bools) -> Screening:
        problem, domain = whole.problem, whole.problem.domain
        radius = self.box_share * domain.widths
        radius = np.where(moving, np.where(domain.integer, np.ceil(radius), radius), 0.0)
        if self.turn % _GATE_PERIOD:
            radius[problem.gate[problem.gate >= 0]] = 0.0
        lower, upper = domain.box(whole.x, radius)
        return Screening(problem, whole.x, whole.epsilon, whole.branches, lower, upper)

    def _moving_variables(self, whole: Screening, wanted: Bools) -> Bools:
        """Take the blocks that stand in the way of some failing terms near zero."""
        problem = whole.problem
        block, terms = problem.domain.block, problem.terms
        failing = np.flatnonzero(wanted & whole.undecided & (whole.term_values < 0))
        if block.max() <= 0 or not len(failing):
            return np.ones(len(block), bool)
        blocking = (whole.values < 0) & whole.branches[terms.row_branch]
        moving = block < 0
        enough = _MOVING_VARIABLES * self.random.uniform(0.3, 1.0)
        for term in self._jittered(failing, -whole.term_values[failing])[:8]:
            rows = np.flatnonzero(blocking & (terms.row_term == term))
            moving |= np.isin(block, block[terms.matrix[rows].indices])
            if (moving & problem.domain.in_steps).sum() >= enough:
                break
        return moving

    def _nearest(self, screen: Screening, candidates: Bools, urgent: Bools, size: int) -> Bools:
        terms = screen.problem.terms
        nearness = terms.term_values(screen.nearness, screen.branches)
        distance = np.abs(nearness) * np.where(urgent, 0.2, 1.0)
        sides = (np.flatnonzero(candidates & side) for side in (nearness >= 0, nearness < 0))
        holding, failing = (self._jittered(side, distance[side]) for side in sides)
        free = np.zeros(len(terms), bool)
        free[holding[: max(size // 2, size - len(failing))]] = True
        free[failing[: size - free.sum()]] = True
        return free

    def _jittered(self, members: Ints, distances: Floats) -> Ints:
        """Sort by distance, loosely, so that no two subproblems are the same."""
        ranked = members[np.argsort(distances, kind="stable")]
        noise = self.random.lognormal(0.0, 0.6, len(ranked))
        return ranked[np.argsort((np.arange(len(ranked)) + 5) * noise)]
