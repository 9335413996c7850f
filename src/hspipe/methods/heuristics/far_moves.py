"""The moves that build a point, or a block of its variables, anew and far from the incumbent."""

from functools import cached_property

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.local_search import LocalSearch
from hspipe.methods.heuristics.subsets import ElementalSubsets, has_windows, suits_subsets
from hspipe.problem.restriction import restricted
from hspipe.problem.row_scaling import RowScaling
from hspipe.problem.step_problem import StepProblem

_SAMPLED_BLOCKS = 9


def random_block(problem: StepProblem, random: np.random.Generator) -> Bools:
    """Mark the variables of a random row, as those of one split, or else those of its branch."""
    terms, domain = problem.terms, problem.domain
    row = random.integers(len(terms.offset))
    columns = terms.matrix[[row]].indices
    if len(columns) < 2:
        columns = terms.matrix[terms.row_branch == terms.row_branch[row]].indices
    return np.isin(np.arange(len(domain.lower)), columns) & (domain.lower < domain.upper)


def has_blocks(problem: StepProblem) -> bool:
    """Whether the usual block has at most half the variables in the steps, and many rows."""
    random, variables = np.random.default_rng(0), problem.domain.in_steps.sum()
    if len(problem.terms.offset) < tuning.ROWS_PER_VARIABLE * variables:
        return False
    sizes = [random_block(problem, random).sum() for _ in range(_SAMPLED_BLOCKS)]
    return bool(min(sizes) <= variables / 2)


class FarMoves:
    def __init__(self, search: LocalSearch) -> None:
        self.search, self.run, self.random = search, search.run, search.random
        self.problem, self.draws = self.run.normal_form(), int(search.moves.is_random)

    @cached_property
    def _subsets(self) -> ElementalSubsets:
        x = self.run.best.x
        return ElementalSubsets(self.search.moves.diver(x).relaxation.scaling, x)

    def subsets(self) -> LPPoint:
        """Polish the best of many elemental subsets, holding at first the terms that it fits."""
        problem, subsets, drawn = self.problem, self._subsets, self.draws
        self.draws += 1
        # A constraint on a count tells what share of the terms a good point is near.
        needed = (-problem.constant / np.maximum(problem.total_weights, 1e-300))[1:]
        needed = needed[~problem.has_linear_part[1:]].max(initial=0.0)
        share = float(np.clip(needed, 0.5, 1.0)) if needed or not drawn else 0.7
        x = subsets.best(share * (self.random.uniform(0.2, 1.0) if drawn else 0.9), self.random)
        self.run.work, subsets.work = self.run.work + subsets.work, 0.0
        diver = self.search.moves.diver(x)
        if not diver.relaxation.steepest > 0:
            return self.search.refined(x, 0.3, 0.2)
        point = diver.relaxation.at(self.search.in_domain(x))
        held = subsets.nearest(x, min(needed, 1.0)) | point.slacks.holding
        return self.search.moves.confirmed(diver.polished(diver.holding(point, held)))

    def grow(self) -> LPPoint:
        """Grow a sparse point from the origin."""
        return self.search.polished(self._grown(self.run.best.x, self.problem.domain.in_steps))

    def relocate(self) -> LPPoint:
        """Place a few blocks anew, one after the other. The first must leave the terms it holds."""
        search, random, x = self.search, self.random, self.run.best.x
        for placed in range(random.geometric(0.5)):
            block = random_block(self.problem, random)
            part = restricted(self.problem, x, block)
            self.run.work += 2e-3 + 2e-8 * self.problem.entries
            if not len(part.terms):
                continue
            if suits_subsets(part) and (has_windows(part) or not search.compiled):
                x = self._placed(part, x, block, elsewhere=not placed)
            elif search.compiled:
                x = self._grown(x, block)
        return search.refined(x, 0.3, 0.1)

    def _placed(self, part: StepProblem, x: Floats, block: Bools, elsewhere: bool) -> Floats:
        scaling = RowScaling(part)
        subsets = ElementalSubsets(scaling, x, ~scaling.slacks(x).holding if elsewhere else None)
        x = self.search.in_domain(subsets.best(self.random.uniform(0.02, 0.2), self.random))
        self.run.work += subsets.work
        if not self.search.compiled:
            return x
        return self.search.annealed(x, 0.5, self._work(block) / 4, moving=block, far=True)

    def _grown(self, x: Floats, block: Bools) -> Floats:
        """Clear the block, and anneal with a falling price on each variable that is nonzero.

        Variables thus enter one at a time, the most useful first. Whole numbers move with them.
        """
        domain, random = self.problem.domain, self.random
        cleared = block & (~domain.integer if (block & ~domain.integer).any() else True)
        x = self.search.in_domain(np.where(cleared, domain.origin, x))
        noise = (len(self.problem.terms) / len(self.problem.constant)) ** 0.5  # in a count
        return self.search.annealed(
            x,
            hottest=max(tuning.GROWTH_HEAT * noise * random.lognormal(0.0, 0.5), 0.3),
            work=self._work(block) * random.lognormal(0.0, 0.3),
            moving=block | domain.integer,
            far=True,
            sparsity=tuning.GROWTH_PRICE,
        )

    def _work(self, block: Bools) -> float:
        """Return the work for some hundreds of line searches for each variable."""
        line_search = 2e-6 + 1.6e-8 * self.search.annealer.touched
        return float(min(tuning.GROWTH_SWEEPS * block.sum() * line_search, 3 * tuning.TURN_WORK))
