"""The moves of a solve that does not give up. Each does a little work, and offers what it finds."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hspipe.arrays import Bools, Floats
from hspipe.errors import ProgramTooLarge
from hspipe.methods.bands import AdaptiveBand, whole_screen
from hspipe.methods.exchanges import Exchanger
from hspipe.methods.partial_ip import Pricing
from hspipe.methods.pip import progress
from hspipe.methods.relaxation import Relaxation, Stand
from hspipe.methods.reweighting import Reweighter
from hspipe.methods.run import Point, SolveState
from hspipe.methods.screening import Band
from hspipe.problem.decomposition import active_branches, one_per_term
from hspipe.problem.restriction import restricted
from hspipe.problem.step_problem import StepProblem

_TURN = 0.15  # the work of a move that could go on for ever
_NODES = 50
_ELITE = 12
_ALL_BLOCKS = 60_000  # entries, up to which all blocks always move at once
_COMPLETE_ENTRIES = 8_000_000


def _complete_form(run: SolveState) -> StepProblem | None:
    """A relaxation moves far, so it should see the far terms too if they fit."""
    near = run.normal_form()
    if near.complete or near.complete_entries > _COMPLETE_ENTRIES:
        return near if near.complete else None
    run.work += 5e-8 * near.complete_entries
    return run.task.normal_form(run.best.x, complete=True)


class Moves:
    """Partial IPs and their relaxations."""

    def __init__(self, run: SolveState, random: np.random.Generator) -> None:
        self.run, self.random = run, random
        self.reweighter, self.rule = Reweighter(random), AdaptiveBand(run.settings, random)
        self.band_size, self.dives, self.sequences = float(run.settings.band_size), 0, 0
        self._exchanger: Exchanger | None = None
        self._gates, self._complete = np.empty(0), _complete_form(run)
        self._walk: tuple[Stand, Point] | None = None  # where exchanges stand, and the best then
        self.elite: list[tuple[float, Bools]] = []  # good objectives, and the terms that held
        self._setback = 0.0  # what an exchange that fails tends to lose

    def exchanger(self, x: Floats) -> Exchanger:
        """Return the relaxations round x, made anew only if its gates or its far terms differ."""
        problem = self._complete or self.run.normal_form()
        gates = problem.gate_values(x)
        if self._exchanger is None or not problem.complete or (gates != self._gates).any():
            self._exchanger = Exchanger(Relaxation(self.run, problem, x, self.random), self.random)
            self._walk, self._gates = None, gates
        return self._exchanger

    def softened(self, x: Floats) -> Exchanger:
        """Where some terms tie, as a limit on nonzeros does, let the other rewards be ramps."""
        exchanger = self.exchanger(x)
        relaxation = exchanger.relaxation
        others = (relaxation.rewards > 0) & ~relaxation.ties
        if not (relaxation.ties.any() and others.any()):
            return exchanger
        distances = np.abs(relaxation.ruler.read(x).terms[others])
        width = np.quantile(distances, self.random.uniform(0.1, 0.6))
        return Exchanger(relaxation, self.random, max(float(width), 1e-4))

    def dive(self) -> Stand:
        """Begin with no term held, or with a random part of those that hold."""
        exchanger = self.softened(self.run.best.x)
        stand = exchanger.relaxation.stand(self.run.best.x)
        share = self.random.choice([0.0, 0.5, 0.8, 0.9]) if self.dives else 0.0
        self.dives += 1
        held = stand.reading.holding & (self.random.random(len(stand.duals)) < share)
        exchanger.whole = False
        stand = exchanger.polished(exchanger.holding(stand, held))
        exchanger.whole = True
        if exchanger.relaxation.has_whole:
            self._partial_ip(exchanger, stand, exchanger.band(stand, round(self.band_size / 2)))
        return self.confirmed(stand)

    def reweight(self) -> Stand | None:
        """Shake the weights, widen the big-Ms and shrink them again; the first time, from afar."""
        random, first = self.random, not self.sequences
        self.sequences += 1
        problem = self._complete or self.run.normal_form()
        x = self.run.best.x if first else _with_other_gates(problem, self.run.best.x, random)
        if (exchanger := self._for_some_blocks(problem, x)) is None:
            return None
        share = 0.6 if first else float(np.exp(random.uniform(np.log(0.03), np.log(0.8))))
        noise, steps = 0.0 if first else random.uniform(0.2, 1.3), 8 + round(10 * share**0.5)
        relaxation = exchanger.relaxation
        stand = self.reweighter.descended(relaxation, relaxation.stand(x), share, steps, noise)
        return self.confirmed(exchanger.polished(stand))

    def exchange(self) -> Stand:
        """Exchange terms, and accept a small loss now and then."""
        run, random = self.run, self.random
        exchanger, until = self.softened(run.best.x), run.work + _TURN
        if self._walk is None or self._walk[1] is not run.best or random.random() < 0.2:
            stand = exchanger.polished(exchanger.relaxation.stand(run.best.x))
        else:
            stand = self._walk[0]
        stand = exchanger.polished(stand) if exchanger.width else stand
        best, heat = stand, random.choice([0.03, 0.1, 0.25])
        while run.work < until and not run.over:
            tried = exchanger.exchanged(stand)
            run.work += 2e-4
            loss = stand.merit[1] - tried.merit[1]
            if loss > 0 and tried.feasible:
                self._setback += 0.1 * (min(loss, 3 * self._setback or loss) - self._setback)
            allowed = heat * self._setback * random.exponential()
            if (tried.merit[0], allowed + run.tolerance) >= (stand.merit[0], loss):
                stand = tried
            best = max(best, stand, key=lambda each: each.merit)
        self.confirmed(best)
        self._walk = stand, run.best
        return best

    def boxed(self, work: float = _TURN) -> None:
        """Solve partial IPs by the adaptive rule, whose band widens while they gain nothing."""
        run, problem = self.run, self.run.normal_form()
        tolerance = run.settings.piece_tolerance
        active = active_branches(problem.terms, run.best.x, run.epsilon, tolerance)
        branches = one_per_term(problem.terms, active, self.random.random(len(active)))
        progress(run, problem, run.best, run.epsilon, branches, self.rule, run.work + work)

    def priced(self) -> None:
        """Solve a partial IP over the whole domain, in a band chosen by duals and by rivals."""
        exchanger = self.exchanger(self.run.best.x)
        stand = exchanger.relaxation.stand(self.run.best.x)
        duals = exchanger.holding(stand, stand.reading.holding).duals
        began = self.run.work
        size, free = round(self.band_size), np.zeros(len(duals), bool)
        for other in self.random.permutation(len(self.elite))[: self.random.integers(4)]:
            differing = np.flatnonzero(self.elite[other][1] != stand.reading.holding)
            free[self.random.permutation(differing)[: max(3 * size // 4 - free.sum(), 0)]] = True
        free = exchanger.band(replace(stand, duals=duals), size, free)
        easy = self._partial_ip(exchanger, stand, free) and self.run.work - began < 3 * _TURN
        self.band_size = float(np.clip(self.band_size * (1.3 if easy else 0.8), 8, len(free) + 8))

    def confirmed(self, stand: Stand) -> Stand:
        """Where a relaxation's gain failed as it was written, let the exact machinery try."""
        run, exchanger = self.run, self._exchanger
        best, problem = run.best.evaluation, stand.reading.ruler.problem
        if stand.feasible and problem is self._complete:
            others = [each for each in self.elite if abs(each[0] - stand.merit[1]) > run.tolerance]
            others.append((stand.merit[1], stand.reading.holding))
            self.elite = sorted(others, key=lambda each: -each[0])[:_ELITE]
        ahead = not best.feasible or stand.merit[1] > best.objective + run.tolerance
        if (
            exchanger is not None
            and stand.feasible
            and ahead
            and not exchanger.relaxation.has_whole
            and exchanger.relaxation.problem is problem
        ):
            self._partial_ip(exchanger, stand, np.zeros(len(stand.duals), bool))
        return stand

    def _partial_ip(self, exchanger: Exchanger, stand: Stand, free: Bools) -> bool:
        """Return whether it was solved."""
        run, problem, reading = self.run, exchanger.relaxation.problem, stand.reading
        if run.over or (problem.gate >= 0).any():
            return False
        leading = reading.leading_rows[exchanger.relaxation.ruler.first_rows]
        branches = leading | free[problem.terms.branch_term]
        screen = whole_screen(problem, reading.x, run.epsilon, branches)
        lazy = bool(free.any()) and np.array_equal(reading.x, run.best.x)
        band = replace(
            Band.freeing(screen, free, lazy=lazy), held=~free & screen.undecided & reading.holding
        )
        limits = replace(run.limits(band), nodes=run.settings.node_limit or _NODES, light=True)
        pricing = Pricing(None if stand.feasible else run.settings.infeasibility_penalty)
        with suppress(ProgramTooLarge):  # the other moves can do without it
            return run.attempt(band, pricing, run.best, limits=limits)[1].stop == "optimal"
        return False

    def _for_some_blocks(self, problem: StepProblem, x: Floats) -> Exchanger | None:
        """Under gates most terms hang on few blocks, so an LP for a block or two is far smaller."""
        random, block, terms = self.random, problem.domain.block, problem.terms
        if not (problem.gate >= 0).any() or random.random() < _ALL_BLOCKS / problem.entries:
            return self.exchanger(x)
        changed = problem.gate_values(x) > problem.gate_values(self.run.best.x)
        rows = np.flatnonzero(changed[terms.row_term])[:200]
        blocks = np.unique(block[terms.matrix[rows].indices] if len(rows) else block[block >= 0])
        chosen = random.permutation(blocks)[: random.geometric(0.5)]
        part = restricted(problem, x, np.isin(block, chosen) | (block < 0))
        self.run.work += 5e-9 * problem.entries + 5e-8 * len(terms.offset)
        return Exchanger(Relaxation(self.run, part, x, random), random) if len(part.terms) else None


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
