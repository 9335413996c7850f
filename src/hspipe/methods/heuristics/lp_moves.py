"""The moves made of LP relaxations and partial IPs. Each works a little and offers its point."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.errors import ProgramTooLarge
from hspipe.methods.bands import AdaptiveBand
from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.diving import Diver
from hspipe.methods.heuristics.hinge_lp import LPPoint
from hspipe.methods.heuristics.relaxation import Relaxation
from hspipe.methods.heuristics.reweighting import Reweighter
from hspipe.methods.partial_ip import Penalties
from hspipe.methods.pip import progressive_ip
from hspipe.methods.screening import Band, Screening
from hspipe.methods.state import Point, SolveState
from hspipe.problem.decomposition import one_per_term
from hspipe.problem.restriction import restricted
from hspipe.problem.step_problem import StepProblem


def _complete_form(run: SolveState) -> StepProblem | None:
    """An LP can move far, so give it the terms far from switching too, if they fit."""
    near = run.normal_form()
    if near.complete or near.complete_entries > tuning.COMPLETE_ENTRIES:
        return near if near.complete else None
    run.work += 5e-8 * near.complete_entries
    return run.task.normal_form(run.best.x, complete=True)


class LPMoves:
    """They share one relaxation, whose LP is warm-started from move to move."""

    def __init__(
        self, run: SolveState, random: np.random.Generator, is_random: bool = False
    ) -> None:
        """Unless `is_random`, each move's first turn is its greedy one, the same for any seed."""
        self.run, self.random, self.is_random = run, random, is_random
        self.reweighter, self.rule = Reweighter(random), AdaptiveBand(run.settings, random)
        self.band_size = float(run.settings.band_size)
        self.dives = self.sequences = int(is_random)
        self._diver: Diver | None = None
        self._gates, self._complete = np.empty(0), _complete_form(run)
        self._current: tuple[LPPoint, Point] | None = None  # exchange's point, and the best then
        self.elite: list[tuple[float, Bools]] = []  # good objectives, and the terms that held
        self._usual_loss = 0.0  # what an exchange that fails tends to lose

    def diver(self, x: Floats) -> Diver:
        """Return the relaxations round x, made anew only if its gates or its far terms differ."""
        problem = self._complete or self.run.normal_form()
        gates = problem.gate_values(x)
        if self._diver is None or not problem.complete or (gates != self._gates).any():
            self._diver = Diver(Relaxation(self.run, problem, x, self.random), self.random)
            self._current, self._gates = None, gates
        return self._diver

    def with_ramps(self, x: Floats) -> Diver:
        """Where some terms tie, as a limit on nonzeros does, let the other rewards be ramps."""
        diver = self.diver(x)
        relaxation = diver.relaxation
        others = (relaxation.rewards > 0) & ~relaxation.ties
        if not (relaxation.ties.any() and others.any()):
            return diver
        distances = np.abs(relaxation.scaling.slacks(x).terms[others])
        width = np.quantile(distances, self.random.uniform(0.1, 0.6))
        return Diver(relaxation, self.random, max(float(width), 1e-4))

    def dive(self) -> LPPoint:
        """Begin with no term held, or with a random part of those that hold."""
        diver = self.with_ramps(self.run.best.x)
        point = diver.relaxation.at(self.run.best.x)
        share = self.random.choice([0.0, 0.5, 0.8, 0.9]) if self.dives else 0.0
        self.dives += 1
        held = point.slacks.holding & (self.random.random(len(point.duals)) < share)
        diver.whole = False
        point = diver.polished(diver.holding(point, held))
        diver.whole = True
        if diver.relaxation.has_whole:
            self._partial_ip(diver, point, diver.band(point, round(self.band_size / 2)))
        return self.confirmed(point)

    def reweight(self) -> LPPoint | None:
        """Perturb the weights, widen the big-Ms and shrink them again; the first time, widely."""
        random, first = self.random, not self.sequences
        self.sequences += 1
        problem = self._complete or self.run.normal_form()
        x = self.run.best.x if first else _with_other_gates(problem, self.run.best.x, random)
        if (diver := self._block_subproblem(problem, x)) is None:
            return None
        share = 0.6 if first else float(np.exp(random.uniform(np.log(0.03), np.log(0.8))))
        noise, steps = 0.0 if first else random.uniform(0.2, 1.3), 8 + round(10 * share**0.5)
        relaxation = diver.relaxation
        point = self.reweighter.descended(relaxation, relaxation.at(x), share, steps, noise)
        return self.confirmed(diver.polished(point))

    def exchange(self) -> LPPoint:
        """Swap held terms for others, and accept a small loss as simulated annealing does."""
        run, random = self.run, self.random
        diver, until = self.with_ramps(run.best.x), run.work + tuning.TURN_WORK
        if self._current is None or self._current[1] is not run.best or random.random() < 0.2:
            point = diver.polished(diver.relaxation.at(run.best.x))
        else:
            point = self._current[0]
        point = diver.polished(point) if diver.width else point
        best, temperature = point, random.choice([0.03, 0.1, 0.25])
        while run.work < until and not run.over:
            tried = diver.exchanged(point)
            run.work += 2e-4
            loss = point.merit[1] - tried.merit[1]
            if loss > 0 and tried.feasible:
                usual = self._usual_loss
                self._usual_loss += 0.1 * (min(loss, 3 * usual or loss) - usual)
            allowed = temperature * self._usual_loss * random.exponential()
            if (tried.merit[0], allowed + run.tolerance) >= (point.merit[0], loss):
                point = tried
            best = max(best, point, key=lambda each: each.merit)
        self.confirmed(best)
        self._current = point, run.best
        return best

    def box_band(self, work: float = tuning.TURN_WORK) -> None:
        """Solve partial IPs by the adaptive rule, whose band widens while they gain nothing."""
        run, problem = self.run, self.run.normal_form()
        active = run.active_branches(problem, run.best.x)
        branches = one_per_term(problem.terms, active, self.random.random(len(active)))
        progressive_ip(run, problem, run.best, branches, self.rule, run.work + work)

    def dual_band(self) -> None:
        """Solve a partial IP with no box, freeing terms by dual price and by crossover."""
        diver = self.diver(self.run.best.x)
        point = diver.relaxation.at(self.run.best.x)
        duals = diver.holding(point, point.slacks.holding).duals
        began = self.run.work
        size, free = round(self.band_size), np.zeros(len(duals), bool)
        for other in self.random.permutation(len(self.elite))[: self.random.integers(4)]:
            differing = np.flatnonzero(self.elite[other][1] != point.slacks.holding)
            free[self.random.permutation(differing)[: max(3 * size // 4 - free.sum(), 0)]] = True
        free = diver.band(replace(point, duals=duals), size, free)
        easy = self._partial_ip(diver, point, free) and self.run.work - began < 3 * tuning.TURN_WORK
        self.band_size = float(np.clip(self.band_size * (1.3 if easy else 0.8), 8, len(free) + 8))

    def confirmed(self, point: LPPoint) -> LPPoint:
        """Note a good point. If the true steps denied its gain, solve again with its terms held."""
        run, diver = self.run, self._diver
        best, problem = run.best.evaluation, point.slacks.scaling.problem
        if point.feasible and problem is self._complete:
            others = [each for each in self.elite if abs(each[0] - point.merit[1]) > run.tolerance]
            others.append((point.merit[1], point.slacks.holding))
            self.elite = sorted(others, key=lambda each: -each[0])[: tuning.ELITE_POINTS]
        ahead = not best.feasible or point.merit[1] > best.objective + run.tolerance
        current = diver is not None and diver.relaxation.problem is problem
        if diver and current and point.feasible and ahead and not diver.relaxation.has_whole:
            self._partial_ip(diver, point, np.zeros(len(point.duals), bool))
        return point

    def _partial_ip(self, diver: Diver, point: LPPoint, free: Bools) -> bool:
        """Return whether it was solved."""
        run, problem, slacks = self.run, diver.relaxation.problem, point.slacks
        if run.over or problem.is_gated:
            return False
        leading = slacks.leading_rows[problem.terms.first_rows]
        branches = leading | free[problem.terms.branch_term]
        screen = Screening.whole(problem, slacks.x, run.epsilon, branches)
        lazy = bool(free.any()) and np.array_equal(slacks.x, run.best.x)
        held = ~free & screen.undecided & slacks.holding
        band = replace(Band.freeing(screen, free, lazy=lazy), held=held)
        limits = run.limits(band, tuning.BAND_NODES, light=True)
        penalties = Penalties(None if point.feasible else run.settings.infeasibility_penalty)
        with suppress(ProgramTooLarge):  # the other moves can do without it
            return run.attempt(band, penalties, run.best, limits=limits)[1].stop == "optimal"
        return False

    def _block_subproblem(self, problem: StepProblem, x: Floats) -> Diver | None:
        """Fix all but a block or two of the variables. With gates, that leaves a far smaller LP."""
        random, block, terms = self.random, problem.domain.block, problem.terms
        if not problem.is_gated or random.random() < tuning.ALL_BLOCKS_ENTRIES / problem.entries:
            return self.diver(x)
        changed = problem.gate_values(x) > problem.gate_values(self.run.best.x)
        rows = np.flatnonzero(changed[terms.row_term])[:200]
        blocks = np.unique(block[terms.matrix[rows].indices] if len(rows) else block[block >= 0])
        chosen = random.permutation(blocks)[: random.geometric(0.5)]
        part = restricted(problem, x, np.isin(block, chosen) | (block < 0))
        self.run.work += 5e-9 * problem.entries + 5e-8 * len(terms.offset)
        return Diver(Relaxation(self.run, part, x, random), random) if len(part.terms) else None


def _with_other_gates(problem: StepProblem, x: Floats, random: np.random.Generator) -> Floats:
    """Trade an open gate for a closed one that shares an equality with it, up to twice."""
    domain, gates = problem.domain, np.unique(problem.gate[problem.gate >= 0])
    equalities = domain.matrix[domain.row_lower == domain.row_upper]
    for _ in range(random.choice([0, 0, 1, 1, 2]) if (x[gates] == 0).any() else 0):
        traded, gate = x.copy(), random.choice(gates[x[gates] == 0])
        rivals = equalities[equalities[:, [gate]].nonzero()[0]].indices
        traded[np.intersect1d(rivals, gates)], traded[gate] = 0.0, 1.0
        x = traded if domain.contains(traded) else x
    return x
