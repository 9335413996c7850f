"""Which terms a box decides, by interval arithmetic, and the band of those that get binaries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.problem.factors import Factors
from hspipe.problem.step_problem import StepProblem

_NOISE = 1e-9


@dataclass(frozen=True)
class Screening:
    """The ε-problem, kept to the given `branches`, in the box [lower, upper] round x."""

    problem: StepProblem
    x: Floats
    epsilon: float
    branches: Bools
    lower: Floats
    upper: Floats

    @classmethod
    def whole(
        cls, problem: StepProblem, x: Floats, epsilon: float, kept: Bools | None
    ) -> Screening:
        """Take the whole domain for the box, and all branches unless some are `kept`."""
        branches = np.ones(len(problem.terms.rows_per_branch), bool) if kept is None else kept
        return cls(problem, x, epsilon, branches, problem.domain.lower, problem.domain.upper)

    @cached_property
    def values(self) -> Floats:
        return self.problem.terms.row_values(self.x, self.epsilon)

    @cached_property
    def term_values(self) -> Floats:
        return self.problem.terms.term_values(self.values, self.branches)

    @cached_property
    def _middle_and_reach(self) -> tuple[Floats, Floats]:
        terms, boxed = self.problem.terms, self.problem.domain.in_steps
        lower, upper = np.where(boxed, self.lower, 0.0), np.where(boxed, self.upper, 0.0)
        middle = terms.row_values((lower + upper) / 2, self.epsilon)
        return middle, terms.magnitudes @ ((upper - lower) / 2)

    @cached_property
    def lowest(self) -> Floats:
        """Each row's least value in the box."""
        middle, reach = self._middle_and_reach
        return np.maximum(middle - reach, self.problem.terms.least - self.epsilon)

    @cached_property
    def big_m(self) -> Floats:
        """How far each row may fall below zero. One that is tiny beside its row misleads HiGHS."""
        return np.maximum(-self.lowest, 1e-3 * self._middle_and_reach[1])

    @cached_property
    def nearness(self) -> Floats:
        """Each row's value at x, as a share of how far the box lets it move."""
        return self.values / np.maximum(self._middle_and_reach[1], 1e-30)

    @cached_property
    def factors(self) -> Factors | None:
        """The problem's factors, with their ranges in the box."""
        factors = self.problem.factors
        return None if factors is None else factors.within(self.lower, self.upper)

    @cached_property
    def sure_factors(self) -> Floats:
        """The least that each term's factor is in the box, if the term holds."""
        if self.factors is None:
            return np.ones(len(self.problem.terms))
        return np.clip(self.factors.least, 0.0, self.factors.greatest)

    @cached_property
    def possible_branches(self) -> Bools:
        middle, reach = self._middle_and_reach
        return self.branches & (self.problem.terms.branch_values(middle + reach) >= -_NOISE)

    @cached_property
    def certain(self) -> Bools:
        """The terms that hold everywhere in the box."""
        return self.problem.terms.term_values(self.lowest, self.branches) >= 0

    @cached_property
    def undecided(self) -> Bools:
        """The terms that can both hold and fail in the box, and whose gate can be open."""
        possible = self.problem.terms.count(self.possible_branches) > 0
        return possible & ~self.certain & (self.problem.gate_values(self.upper) > 0)


@dataclass(frozen=True)
class Band:
    """One partial IP's plan: `free` terms get binaries, `held` terms must keep holding.

    Any other undecided term is counted as failing. Constraints that are not `watched` are left out.
    """

    screen: Screening
    free: Bools
    held: Bools
    watched: Bools  # (1 + constraints,)
    lazy: bool = False  # held rows far from zero are added only once an answer breaks them

    @classmethod
    def freeing(
        cls, screen: Screening, free: Bools, watched: Bools | None = None, lazy: bool = False
    ) -> Band:
        """Free the given terms, and hold the others that hold now."""
        watched = np.ones(len(screen.problem.constant), bool) if watched is None else watched
        matters = screen.undecided & (watched @ screen.problem.weights > 0)
        held = ~free & matters & (screen.term_values >= 0)
        return cls(screen, free & matters, held, watched, lazy)

    @classmethod
    def full(cls, problem: StepProblem, x: Floats, epsilon: float) -> Band:
        whole = Screening.whole(problem, x, epsilon, None)
        return cls.freeing(whole, whole.undecided)

    @property
    def restricts_nothing(self) -> bool:
        """Whether this is the full IP of the (perhaps decomposed) ε-problem."""
        screen = self.screen
        matters = screen.undecided & (self.watched @ screen.problem.weights > 0)
        frees_all = self.watched.all() and not (matters & ~self.free).any()
        domain = screen.problem.domain
        unboxed = ((screen.lower <= domain.lower) & (screen.upper >= domain.upper)).all()
        return bool(frees_all and unboxed) and screen.problem.complete
