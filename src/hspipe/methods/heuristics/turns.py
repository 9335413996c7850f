"""Giving the moves their turns inside the rounds of ε, by weighted fair queueing.

A move's weight is its share in the portfolio, raised while it gains.
"""

import math
from dataclasses import dataclass

import numpy as np

from hspipe.methods.heuristics import tuning
from hspipe.methods.heuristics.full_ip import FullIP
from hspipe.methods.heuristics.lp_moves import LPMoves
from hspipe.methods.heuristics.portfolio import (
    MAIN,
    OPENING,
    RARE,
    SECOND,
    Move,
    affords_ip,
    is_small,
    portfolio,
)
from hspipe.methods.state import SolveState

_INTEGER = ("dual_band", "box_band", "full_ip", "rens")  # may cost too much ever to get a turn


@dataclass(frozen=True)
class HeuristicSettings:
    effort: float = 1.0  # multiplies the patience with a stall
    local_search: bool = True  # without it, only partial IPs and their LPs are solved
    finds_start: bool = False  # whether the opening moves belong to the start
    n_jobs: int = 1


class Turns:
    """One search from the incumbent of `run`. One that is not `leading` makes only random moves."""

    def __init__(
        self, run: SolveState, random: np.random.Generator, plan: HeuristicSettings,
        leading: bool = True,
    ) -> None:  # fmt: skip
        self.run, self.plan, problem = run, plan, run.normal_form()
        self.lp = LPMoves(run, random, is_random=not leading)
        self.moves = portfolio(self.lp, plan.effort, plan.local_search)
        run.cut_factor = 1 + plan.local_search * min(problem.domain.matrix.nnz / 7000, 2)
        by_size = max(problem.entries / 2500, problem.domain.in_steps.sum() / 150, 0.3)
        self.patience = min(plan.effort * by_size, tuning.PATIENCE_SHARE * run.work_limit)
        self.chief = {
            name for name, move in self.moves.items() if name not in _INTEGER and move.share > RARE
        }
        self.untried, self.seen = self.chief, run.best.evaluation  # since the last gain, and at it
        self.began = self.gained_at = run.work

    @property
    def stalled(self) -> bool:
        """Whether every chief move has failed, for at least as long as the moves had gained."""
        idle = self.run.work - self.gained_at
        return idle > max(self.patience, self.gained_at - self.began) and not self.untried

    def advance(self, until: float) -> None:
        """Take turns until the run has done so much work."""
        while self.run.work < until and not self.run.over:
            self.turn()

    def turn(self) -> bool:
        """Make the move whose virtual time is the earliest. Return whether it gained."""
        run, spent = self.run, self.run.work
        self.note_gain()
        name, move = min(self.moves.items(), key=lambda named: named[1].virtual_time)
        starting = self.plan.finds_start and run.history[-1].move == "start"
        with run.making("start" if starting and name in OPENING and not move.made else name):
            reached = move.make()
        run.work += 1e-3
        run.stretch()
        self.untried, move.made = self.untried - {name}, True
        gained, rate = self.note_gain(), 1 - tuning.SUCCESS_MEMORY
        move.success += rate * (gained - move.success)
        if reached is not None and run.best.evaluation.feasible:
            credit = 1.0 if reached.feasible else tuning.INFEASIBLE_CREDIT
            move.feasibility += rate * (credit - move.feasibility)
        self._postpone(name, run.work - spent)
        return gained

    def note_gain(self) -> bool:
        """Return whether the incumbent has gained since the last call, here or elsewhere."""
        run = self.run
        if gained := run.has_gained(self.seen):
            self.gained_at, self.untried = run.work, self.chief
        self.seen = run.best.evaluation
        return gained

    def _postpone(self, name: str, work: float) -> None:
        move = self.moves[name]
        weight = move.share * move.feasibility * (1 + tuning.SUCCESS_BONUS * move.success)
        move.virtual_time += work / weight


class LeadingTurns(Turns):
    """The search that goes through the rounds of ε, and has the full IP among its moves."""

    def __init__(
        self, run: SolveState, random: np.random.Generator, plan: HeuristicSettings, limit: float
    ) -> None:
        super().__init__(run, random, plan)
        problem, schedule = run.normal_form(), run.settings.schedule
        self.limit, self.full = limit, FullIP(run, random)
        may_solve_in_full = plan.local_search and run.settings.allows("full_ip")
        if may_solve_in_full and not is_small(problem) and self.full.is_worth_trying():
            after_lps = self.moves.get("reweighting", self.moves["box_band"]).virtual_time + 0.02
            self.moves["full_ip"] = Move(self.full, SECOND, after_lps + 0.03 * problem.squares)
        affordable_nodes = 0.5 * limit / (5e-4 + 1.5e-6 * problem.entries)
        run.full_ip_nodes = math.ceil(min(run.full_ip_nodes, affordable_nodes))
        self.round_work = tuning.COARSE_SHARE * limit / max(len(schedule) - 1, 1)
        self.round_ends, self.gained = run.work + self.round_work, True  # in the last turn
        self.has_ended = False  # by a stall in the last round

    def advance(self, until: float) -> None:
        run, full = self.run, self.full
        while run.work < until and not (run.over or run.solved_in_full or self.has_ended):
            self.note_gain()
            if self._ends_round():
                continue
            if self.stalled and not (full.tight and full.delay < np.inf and not full.branched):
                self.has_ended = True
                break
            if self.stalled:
                self.moves["full_ip"].virtual_time = 0.0
            self.gained = self.turn()

    def _ends_round(self) -> bool:
        """Go on to the next ε, if it is time, and return whether it was."""
        run, problem = self.run, self.run.normal_form()
        strict = bool(problem.terms.strict.any())  # or else every ε states the same problem
        finer = [epsilon for epsilon in run.settings.schedule if epsilon < run.epsilon]
        is_over = self.stalled or run.work > self.round_ends
        if not finer or not (is_over or (strict and not self.gained and run.is_cut_off())):
            return False
        if strict and affords_ip(problem, self.limit):
            self.lp.box_band(work=0.01)
        self.round_ends, self.gained = self.round_ends + self.round_work, True
        run.shrink_to(finer[0])
        if strict:  # a stall at a coarse ε says nothing about the last one
            self.untried = self.chief
            self.gained_at = run.work if len(finer) == 1 else self.gained_at
        return True

    def _postpone(self, name: str, work: float) -> None:
        moves, full = self.moves, self.full
        if name != "full_ip":
            return super()._postpone(name, work)
        now = moves[name].virtual_time
        moves[name].virtual_time += full.delay
        # Where the full relaxation is tight, so are those of wide bands.
        if full.tight and "dual_band" in moves:
            moves["dual_band"].share = MAIN
        if full.near is not None and "rens" not in moves:
            moves["rens"] = Move(full.near.solve, SECOND, now)
