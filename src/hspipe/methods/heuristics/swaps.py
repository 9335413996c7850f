"""Forward selection and swaps of the support, for an objective with squares. It needs no LP."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hspipe.arrays import Bools
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.least_squares import Fit, LeastSquares
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.methods.heuristics.supports import SupportRules, support_terms
from hspipe.problem.step_problem import StepProblem


@dataclass(frozen=True)
class _Selection:
    support: Bools
    fit: Fit
    merit: tuple[float, float]  # minus the violation, and the objective but for a constant


def suits_swaps(problem: StepProblem) -> bool:
    domain = problem.domain
    limits = len(domain.row_lower) - problem.squares
    few = len(domain.lower) - problem.squares <= tuning.SWAP_VARIABLES
    if not problem.squares or not few or limits > tuning.SWAP_LIMITS or domain.integer.any():
        return False
    return bool(support_terms(problem).any())


class SupportSearch:
    """Iterated greedy search: take a few variables out, and put the best ones in."""

    def __init__(self, moves: LPMoves) -> None:
        self.moves, self.run, self.random = moves, moves.run, moves.random
        self.problem = self.run.normal_form()
        self._best: _Selection | None = None
        self._usual_loss = 0.0

    @cached_property
    def rules(self) -> SupportRules:
        return SupportRules(self.problem)

    @cached_property
    def squares(self) -> LeastSquares:
        squares = LeastSquares(self.problem, self.rules.switched)
        self.run.work += 0.005 + 1e-10 * squares.matrix.size * len(squares.gram)
        return squares

    def swap(self) -> None:
        """The first turn is forward selection. Later ones may begin again with a noisy one."""
        run, random = self.run, self.random
        until, current = run.work + tuning.TURN_WORK, self._selection(run.best.x != 0)
        if self._best is None or random.random() < tuning.RESTART_SHARE:
            nothing = np.zeros(len(current.support), bool)
            is_greedy = self._best is None and not self.moves.is_random
            noise = 0.0 if is_greedy else random.uniform(0.2, 1.0)
            current = self._grown(self._selection(nothing), nothing, noise)
        self._offer(current)
        while run.work < until and not run.over:
            rest = self.rules.thinned(current.support, random.geometric(0.6), random)
            barred = current.support & ~rest & (random.random() < 0.8)
            tried = self._grown(self._selection(rest), barred, random.choice([0.0, 0.3]))
            loss = current.merit[1] - tried.merit[1]
            if loss > 0 and not tried.merit[0]:
                usual = self._usual_loss
                self._usual_loss += 0.1 * (min(loss, 3 * usual or loss) - usual)
            allowed = 0.1 * self._usual_loss * random.exponential()
            if (tried.merit[0], allowed) >= (current.merit[0], loss):
                current = tried
                self._offer(current)

    def _selection(self, support: Bools) -> _Selection:
        fit = self.squares.fit(support)
        support = self.squares.support(fit) & self.rules.switched
        self.run.work += 4e-4 + 1.5e-9 * self.squares.matrix.size
        value = fit.value + self.rules.totals(support)[0]
        return _Selection(support, fit, (-self.rules.violation(support), value))

    def _grown(self, selection: _Selection, barred: Bools, noise: float) -> _Selection:
        """Add the set that gains most for its size, while any does. The first avoids `barred`."""
        closed = np.zeros(len(barred), bool)
        while not self.run.over:
            support, updates = selection.support, self.squares.updates(selection.fit)
            outside = self.rules.switched & ~support & ~barred & ~closed
            appeal = np.where(outside, updates.of_each(), -np.inf)
            options = self.rules.additions(support, np.flatnonzero(outside), appeal)
            self.run.work += 1.5e-3 + 4e-7 * self.rules.changes.nnz + 2e-9 * updates.explained.size
            violation = -selection.merit[0]
            least = options.violations.min(initial=np.inf)
            if least > violation:
                break
            allowed = np.flatnonzero(options.violations <= least + 1e-9)
            sets = options.sets[allowed]
            gains = (updates.of_sets(sets) + options.rewards[allowed]) / np.diff(sets.indptr)
            chosen = np.argmax(gains * self.random.lognormal(0.0, noise, len(gains)))
            if gains[chosen] <= self.run.tolerance and least >= violation:
                break
            grown = self._selection(support | (sets[[chosen]].toarray()[0] > 0))
            closed[options.leaders[allowed[chosen]]] = True  # a bound may keep it at zero
            selection = max(selection, grown, key=lambda each: each.merit)
            barred = np.zeros(len(barred), bool)
        return selection

    def _offer(self, selection: _Selection) -> None:
        """If steps or cones that the search does not see are in the way, LPs mend the point."""
        run = self.run
        if self._best is not None and selection.merit <= self._best.merit:
            return
        self._best = selection
        x = run.task.settled(self.squares.point(selection.support))
        found = run.offer(x, self.problem, np.ones(len(self.problem.terms), bool)).evaluation
        best = run.best.evaluation
        if not found.feasible and (not best.feasible or found.objective > best.objective):
            diver = self.moves.diver(x)
            self.moves.confirmed(diver.polished(diver.relaxation.at(x)))
