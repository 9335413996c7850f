"""Solving one LP relaxation for given prices on the terms, and offering its point to the solve."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hspipe.arrays import Bools, Floats
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.hinge_lp import HingeLP, LPPoint
from hspipe.methods.heuristics.static_rows import Hinges
from hspipe.methods.state import SolveState
from hspipe.problem.domain import Domain
from hspipe.problem.row_scaling import RowScaling
from hspipe.problem.step_problem import StepProblem

_CLEARANCE = 5e-8  # a distance that no order of summing can undo
_NOISE = 1e-7


class Relaxation:
    """The problem's relaxations, with its gates as they are at `origin`."""

    def __init__(
        self, run: SolveState, problem: StepProblem, origin: Floats, random: np.random.Generator
    ) -> None:
        if (closed := problem.gate_values(origin) == 0).any():
            problem = problem.with_rows(~closed[problem.terms.row_term])
        self.run, self.problem, self.scaling = run, problem, RowScaling(problem)
        self.lp = HingeLP(self.scaling, origin, run.revise)
        self._clearances, self.ties = _clearances(self.scaling)
        self.rewards = problem.weights[[0]].toarray()[0]
        self.constraint_weights = problem.weights[1:]
        self.has_whole = bool((problem.domain.integer & self.lp.static.moving).any())
        self.steepest = self.lp.static.steepest
        in_factors = [] if problem.factors is None else problem.factors.matrix.indices
        self._has_epigraph_factors = not problem.domain.in_steps[in_factors].all()
        self.draws = random.random(len(problem.terms))
        run.work += 0.006 + 8e-8 * problem.entries

    @property
    def strictness(self) -> Floats:
        """The current round's ε on each strict row, as a distance."""
        distances: Floats = self.problem.terms.strict * self.run.epsilon / self.scaling.lengths
        return distances

    @property
    def clearances(self) -> Floats:
        return self._clearances + self.strictness

    def at(self, x: Floats) -> LPPoint:
        no_duals = np.zeros(len(self.problem.terms)), np.zeros(len(self.problem.constant))
        return LPPoint.at(self.scaling.slacks(x), *no_duals)

    def step(
        self, near: LPPoint, prices: Floats, held: Bools, margins: Floats | None = None,
        whole: bool = True,
    ) -> LPPoint | None:  # fmt: skip
        """Price each term's best branch. The totals' linear parts count on the `held` terms.

        Unless they are kept `whole`, whole numbers are relaxed.
        """
        problem, slacks, run = self.problem, near.slacks, self.run
        if run.over:
            return None
        terms, (constant, linear) = problem.terms, problem.with_terms_held(held)
        hinges = Hinges(
            prices[terms.row_term] * slacks.leading_rows,
            self.clearances if margins is None else self.clearances + margins[terms.row_term],
            needs=-constant,
            need_price=self._need_price(prices),
            linear=linear,
            whole=slacks.x if whole and self.has_whole else None,
        )
        point = self.lp.solve(hinges, slacks, self._count_work)
        if point is None or (self.has_whole and not whole):
            return point
        if self._has_epigraph_factors:  # the LP leaves those of the terms that are not held loose
            settled = self.scaling.slacks(run.task.settled(point.slacks.x))
            point = LPPoint.at(settled, point.duals, point.total_duals)
        return self._offered(point)

    def ramps(self, near: LPPoint, weights: Floats, width: float) -> tuple[Floats, Floats]:
        """Return prices from big-Ms that are about `width` for near terms, and margins to aim at.

        Without a margin, shrinking everything to zero would look as good as getting it right.
        """
        margins = ~self.ties * width / 2
        short = np.maximum(margins - near.slacks.terms, 0.0) / width
        # A tie is met only by giving way entirely, so its big-M is simply its shortfall.
        fading = np.where(self.ties, 1.0, (short < tuning.RAMP_REACH) / (1 + short))
        prices = weights * near.slacks.worths * fading / (width * (1 + short))
        owners, slacks = self.problem.terms.row_term, near.slacks
        charged = slacks.leading_rows & (prices > 0)[owners] & (slacks.rows < margins[owners])
        crowd = charged.sum() / tuning.MOST_PRICED_ROWS
        return prices * (crowd * self.draws < 1) * max(crowd, 1.0), margins

    @cached_property
    def big_ms(self) -> Floats:
        """How far each term can fall short, within the bounds."""
        scaling, (middle, reach) = self.scaling, self.scaling.middle_and_reach
        lowest = np.maximum(middle - reach, self.problem.terms.least / scaling.lengths)
        return np.maximum(-scaling.term_values(lowest)[1], 1e-6)

    def rounded(self, near: LPPoint) -> LPPoint:
        """Round the whole numbers, for the next step to keep."""
        return self.at(_rounded_whole(self.problem.domain, near.slacks.x, self.lp.static.moving))

    def _count_work(self) -> None:
        self.run.work += self.scaling.work + 3e-8 * len(self._clearances)

    def _need_price(self, prices: Floats) -> float:
        sizes = self.lp.static.sizes[self.lp.static.needed]
        strongest = max(100 * self.steepest, prices.max(initial=0.0))
        return strongest / sizes.min() if len(sizes) else 0.0

    def _offered(self, point: LPPoint) -> LPPoint:
        run, problem = self.run, self.problem
        best = run.best.evaluation
        better = point.feasible and point.merit[1] > best.objective + 1e-3 * run.tolerance
        if better or not best.feasible or not problem.complete:
            truth = run.offer(point.slacks.x, problem, self.ties).evaluation
            if not problem.complete:
                return replace(point, merit=(-truth.violation, truth.objective))
        return point


def _clearances(scaling: RowScaling) -> tuple[Floats, Bools]:
    """Return how far each row is asked to clear its edge, and the terms that can only tie."""
    terms, domain = scaling.problem.terms, scaling.problem.domain
    (lower, upper), highest = domain.step_bounds, np.add(*scaling.middle_and_reach)
    # The rows of a branch such as a ≥ b and b ≥ a add up to nothing, wherever they are read.
    anywhere = scaling.slacks(np.random.default_rng(0).uniform(lower, upper)).rows
    cancelling = np.abs(np.bincount(terms.row_branch, anywhere)) < _CLEARANCE
    tying = ~terms.strict & ((np.abs(highest) < _CLEARANCE) | cancelling[terms.row_branch])
    clearances = np.where(tying, 0.0, _CLEARANCE)
    return clearances, terms.having(tying)


def _rounded_whole(domain: Domain, x: Floats, moving: Bools) -> Floats:
    """Round down, then up again by falling fraction while the rows of whole numbers allow it.

    A variable outside the steps often only permits others to be nonzero, so any need rounds it up.
    """
    whole = domain.integer & moving
    rows = sparse.vstack([domain.matrix, -domain.matrix], "csr")
    levels = np.concatenate([domain.row_lower, -domain.row_upper])
    entries, room = rows.tocoo(), rows @ x - levels
    rising = entries.data > 0
    spare = np.where(whole & ~domain.in_steps, x - domain.lower, 0.0)
    np.minimum.at(spare, entries.col[rising], room[entries.row[rising]] / entries.data[rising])
    needed = x - np.where(np.isfinite(spare), np.maximum(spare, 0.0), 0.0)
    x = np.where(whole, np.floor(needed + _NOISE), x)
    pure = abs(rows) @ ~domain.integer == 0
    columns, room = rows[pure].tocsc(), (rows @ x - levels)[pure]
    fractions = np.where(whole, needed - x, 0.0)
    for j in np.argsort(-fractions, kind="stable")[: (fractions > _NOISE).sum()]:
        own = slice(columns.indptr[j], columns.indptr[j + 1])
        touched, change = columns.indices[own], columns.data[own]
        wanted = not domain.in_steps[j] or fractions[j] >= 0.5 or (room[touched] < -_NOISE).any()
        if wanted and ((room[touched] + change >= -_NOISE) | (change > 0)).all():
            x[j] += 1
            room[touched] += change
    return x
