"""One step by the LP relaxation of a partial IP: price the terms, solve, and offer the point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.hinges import Charges, HingeLP
from hspipe.methods.rounding import rounded_whole
from hspipe.methods.run import SolveState
from hspipe.problem.ruler import Reading, Ruler
from hspipe.problem.step_problem import StepProblem

_CUSHION = 5e-8  # a distance that no order of summing can undo
_FARTHEST = 6.0  # widths, beyond which a term has no price
_MOST_PRICED = 2500  # short rows in one LP; beyond that, a sample of terms stands for them


@dataclass(frozen=True)
class Stand:
    """A point with the duals of the relaxation that ended there."""

    reading: Reading
    duals: Floats  # what it is worth to let each term fall short by a unit
    total_duals: Floats
    merit: tuple[float, float]  # minus the violation, and the objective

    @property
    def feasible(self) -> bool:
        return self.merit[0] == 0


class Relaxation:
    """The problem's relaxations, with its gates as they are at `origin`."""

    def __init__(
        self, run: SolveState, problem: StepProblem, origin: Floats, random: np.random.Generator
    ) -> None:
        if (closed := problem.gate_values(origin) == 0).any():
            problem = problem.with_rows(~closed[problem.terms.row_term])
        self.run, self.problem, self.ruler = run, problem, Ruler(problem)
        self.lp = HingeLP(self.ruler, origin, run.revise)
        self._cushions, self.ties = _cushions(self.ruler)
        self.rewards = problem.weights[[0]].toarray()[0]
        self.stakes = problem.weights[1:]
        self.has_whole = bool((problem.domain.integer & self.lp.standing.moving).any())
        self.pull = self.lp.standing.pull
        self.draws = random.random(len(problem.terms))
        run.work += 0.006 + 8e-8 * problem.entries

    @property
    def strictness(self) -> Floats:
        """The current round's ε on each strict row, as a distance."""
        distances: Floats = self.problem.terms.strict * self.run.epsilon / self.ruler.lengths
        return distances

    @property
    def cushions(self) -> Floats:
        return self._cushions + self.strictness

    def stand(self, x: Floats) -> Stand:
        reading, problem = self.ruler.read(x), self.problem
        duals = np.zeros(len(problem.terms)), np.zeros(len(problem.constant))
        return Stand(reading, *duals, self._merit(reading))

    def step(
        self, near: Stand, prices: Floats, held: Bools, margins: Floats | None = None,
        whole: bool = True,
    ) -> Stand | None:  # fmt: skip
        """Price each term's best branch. The totals' linear parts count on the `held` terms.

        Unless they are kept `whole`, whole numbers are relaxed.
        """
        problem, reading, run = self.problem, near.reading, self.run
        if run.over:
            return None
        terms = problem.terms
        charges = Charges(
            prices[terms.row_term] * reading.leading_rows,
            self.cushions if margins is None else self.cushions + margins[terms.row_term],
            needs=-problem.constant - problem.weights @ held,
            need_price=self._need_price(prices),
            whole=reading.x if whole and self.has_whole else None,
        )
        vertex = self.lp.solve(charges, reading, self._count_reading)
        if vertex is None:
            return None
        duals = np.bincount(terms.row_term, vertex.duals, len(terms)).astype(float)
        stand = Stand(vertex.reading, duals, vertex.total_duals, self._merit(vertex.reading))
        return self._offered(stand) if whole or not self.has_whole else stand

    def ramps(self, near: Stand, weights: Floats, width: float) -> tuple[Floats, Floats]:
        """Return prices from big-Ms that are about `width` for near terms, and margins to aim at.

        Without a margin, shrinking everything to zero would look as good as getting it right.
        """
        margins = ~self.ties * width / 2
        short = np.maximum(margins - near.reading.terms, 0.0) / width
        # A tie is met only by giving way entirely, so its big-M is simply its shortfall.
        fading = np.where(self.ties, 1.0, (short < _FARTHEST) / (1 + short))
        prices = weights * fading / (width * (1 + short))
        owners, reading = self.problem.terms.row_term, near.reading
        charged = reading.leading_rows & (prices > 0)[owners] & (reading.rows < margins[owners])
        crowd = charged.sum() / _MOST_PRICED
        return prices * (crowd * self.draws < 1) * max(crowd, 1.0), margins

    @cached_property
    def big_ms(self) -> Floats:
        """How far each term can fall short, within the bounds."""
        domain, ruler = self.problem.domain, self.ruler
        lower, upper = (np.where(domain.in_steps, end, 0.0) for end in (domain.lower, domain.upper))
        lowest = ruler.read((lower + upper) / 2).rows - abs(ruler.matrix) @ (upper - lower) / 2
        lowest = np.maximum(lowest, self.problem.terms.least / ruler.lengths)
        return np.maximum(-ruler.term_values(lowest)[1], 1e-6)

    def rounded(self, near: Stand) -> Stand:
        """Round the whole numbers, for the next step to keep."""
        x = rounded_whole(self.problem.domain, near.reading.x, self.lp.standing.moving)
        return self.stand(x)

    def _count_reading(self) -> None:
        self.run.work += self.ruler.work + 3e-8 * len(self._cushions)

    def _need_price(self, prices: Floats) -> float:
        sizes = self.lp.standing.sizes[self.lp.standing.needed]
        return max(100 * self.pull, prices.max(initial=0.0)) / sizes.min() if len(sizes) else 0.0

    def _merit(self, reading: Reading) -> tuple[float, float]:
        totals = reading.totals
        return -float(self.problem.shortfalls(totals).sum()), float(totals[0])

    def _offered(self, stand: Stand) -> Stand:
        run, problem = self.run, self.problem
        best = run.best.evaluation
        better = stand.feasible and stand.merit[1] > best.objective + 1e-3 * run.tolerance
        if better or not best.feasible or not problem.complete:
            truth = run.offer(stand.reading.x, problem, self.ties).evaluation
            if not problem.complete:
                return replace(stand, merit=(-truth.violation, truth.objective))
        return stand


def _cushions(ruler: Ruler) -> tuple[Floats, Bools]:
    """Return how far each row is asked to clear its edge, and the terms that can only tie."""
    terms, domain = ruler.problem.terms, ruler.problem.domain
    lower, upper = (np.where(domain.in_steps, side, 0.0) for side in (domain.lower, domain.upper))
    highest = ruler.read((lower + upper) / 2).rows + abs(ruler.matrix) @ (upper - lower) / 2
    # The rows of a branch such as a ≥ b and b ≥ a add up to nothing, wherever they are read.
    anywhere = ruler.read(np.random.default_rng(0).uniform(lower, upper)).rows
    cancelling = np.abs(np.bincount(terms.row_branch, anywhere)) < _CUSHION
    tying = ~terms.strict & ((np.abs(highest) < _CUSHION) | cancelling[terms.row_branch])
    cushions = np.where(tying, 0.0, _CUSHION)
    return cushions, np.bincount(terms.row_term[tying], minlength=len(terms)) > 0
