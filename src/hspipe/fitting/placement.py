"""Fitting the selected candidate to all rows, with its thresholds inside the tightened bounds.

The tightening and the candidate are our own choices, and the requirements are the user's. So while
the bounds are missed, first the tightening is given up, and then the candidate for a closer fit.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from hspipe.arrays import Floats
from hspipe.families.calibrating import shrinkage_of_scores
from hspipe.families.learner import WIDEST_BOUND, Candidate, QuickFit
from hspipe.families.rule import Rule
from hspipe.families.training_problem import TrainingProblem
from hspipe.fitting.cross_validation import can_validate
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.optimism import Optimism
from hspipe.fitting.selection import Selection
from hspipe.fitting.solving import optimized
from hspipe.fitting.start import Plan, Start
from hspipe.methods.settings import MethodSettings
from hspipe.rates.assessment import NOT_TIGHTENED, TIGHTENING_TOO_DEAR, only_training
from hspipe.rates.specification import Specification
from hspipe.search.budget import Budget
from hspipe.thresholds.offsets import Scored, placed_offsets
from hspipe.thresholds.promised_margins import Decided, doubtful_rows

_DEAREST_TIGHTENING = 0.025  # in accuracy
_SEARCH_OPTIMISM = 0.01  # the accuracy that a search gains on its own rows alone


class Placement:
    def __init__(
        self, inputs: Inputs, selection: Selection, budget: Budget, random: np.random.Generator
    ) -> None:
        self.inputs, self.recipe, self.problem = inputs, inputs.recipe, inputs.problem
        self.candidate, self.plan, self.validated, self.rival = selection
        self.budget, self.random = budget, random
        self.out_of_fold: Floats | None = None  # the scores of a candidate that has them
        self.promises = self.recipe.confidence is not None
        could_tighten = self.recipe.validates and not self.promises and can_validate(self.problem)
        self.untightened_notes = [NOT_TIGHTENED] if could_tighten else []

    def start(self, candidates: Sequence[Candidate], neighbour: Rule | None) -> Start:
        """`neighbour` is a rule within the same norm bound, from which a search may begin."""
        start = self._within_bounds(neighbour) if self.recipe.searches else self._paper_start()
        start = self._or_rival(start)
        aim = start.problem(self.inputs)
        if neighbour and aim.judge(neighbour).beats(aim.judge(start.rule)):
            start = replace(start, rule=neighbour, made_by="neighbour")
        return self._or_thresholded(start, candidates)

    def _within_bounds(self, seed: Rule | None) -> Start:
        """Try the candidate's own fit, a search within its limits, and a search without them."""
        candidate, plan, learner = self.candidate, self.plan, self.inputs.learner
        if candidate.final or candidate.place:
            start = self._relaxing(replace(plan, final=candidate.final), self._own_fit)
            # What misses its bounds out of fold would fail a promise's test, however it is fitted.
            is_last = candidate.place and (self.promises or not candidate.final)
            if is_last or self._suffices(start):
                return start
            seed = start.rule
        widest = WIDEST_BOUND * self.recipe.margin
        if not candidate.place:
            # Unless accuracy is the objective, a validated search keeps a margin, to generalize.
            cautious = self.validated and not self.problem.spec.counts_margin
            plan = replace(plan, made_by=learner.name, final=cautious)
            start = self._relaxing(plan, partial(self._selected_search, seed))
            limited = plan.narrowed or cautious or plan.norm_bound < widest
            if self._suffices(start) or not (limited and self.recipe.validates):
                return self._or_untightened(start)
        plan = Plan(
            norm_bound=max(widest, plan.norm_bound), made_by=learner.name,
            reason="what validation preferred missed the bounds", notes=self.untightened_notes,
        )  # fmt: skip
        return self._search(plan, learner.completed(start.rule, plan.norm_bound), 0.5)

    def _or_rival(self, start: Start) -> Start:
        """A smooth fit can end in a poor local optimum that none of the folds ran into.

        That shows if it does worse on its own rows than a search does on held-out ones.
        """
        if start.made_by != self.candidate.name or self.budget.over:
            return start
        own = start.problem(self.inputs).judge(start.rule)
        if (selection := self.rival(own.objective)) is None:
            return start
        searched = Placement(self.inputs, selection, self.budget, self.random)._within_bounds(None)
        return searched if searched.problem(self.inputs).judge(searched.rule).beats(own) else start

    def _relaxing(self, plan: Plan, fit: Callable[[Plan, Start | None], Start]) -> Start:
        """While the bounds are missed, halve the tightening and then drop it, and fit again."""
        start = self._with_offsets(fit(plan, None))
        for share in (0.5, 0.0):
            if not any(plan.tightening) or start.is_feasible(self.inputs):
                break
            eased = plan.eased(share, self.untightened_notes)
            is_late = self.budget.over
            start = eased.giving(start.rule) if is_late else self._with_offsets(fit(eased, start))
        return start

    def _suffices(self, start: Start) -> bool:
        return start.is_feasible(self.inputs) or self.budget.over

    def _own_fit(self, plan: Plan, last: Start | None) -> Start:
        if self.candidate.place is None:
            return plan.giving(self._fitted(self.candidate, plan.problem(self.inputs)))
        rule, scores = self.candidate.place(plan.problem(self.inputs))
        self.out_of_fold = scores
        rates, own = self.problem.rates, rule.decide(self.problem.X)[0]
        optimism = Optimism.of(rates, rates.counts(own), rates.counts(scores.argmax(axis=1)), 0.0)
        notes = [] if self.promises else only_training(optimism.missed)
        plan = replace(plan, shrinkage=shrinkage_of_scores(rule, scores, self.problem))
        return plan.giving(rule, optimism=optimism.amounts.tolist(), notes=notes)

    def _selected_search(self, seed: Rule | None, plan: Plan, last: Start | None) -> Start:
        if last is not None:
            return self._search(plan, last.rule, 0.5)
        rule = self._search(plan, seed, 1.0).rule
        if self.validated:
            rule = self.inputs.learner.pruned(rule, plan.problem(self.inputs))
        return plan.giving(rule)

    def _search(self, plan: Plan, seed: Rule | None, share: float) -> Start:
        aim = replace(plan.problem(self.inputs), cautious=plan.final)
        learner, effort = plan.family(self.inputs).learner(), share * self.recipe.search_effort
        return plan.giving(learner.fit(aim, effort, self.budget, self.random, seed))

    def _fitted(self, candidate: Candidate, problem: TrainingProblem) -> Rule:
        """Fit from each start, and keep the one that does best on these rows for its size."""
        if candidate.place:
            return candidate.place(problem)[0]
        penalty = self.inputs.learner.settings.size_penalty

        def tried(fit: QuickFit, random: np.random.Generator) -> tuple[tuple[float, float], Rule]:
            rule = fit(problem, self.budget, random)
            seen = problem.judge(rule)
            value = seen.tiebreak if problem.spec.counts_margin else seen.objective
            return (-seen.violation, value / problem.gain_unit - penalty * rule.size), rule

        return max(self.budget.run(tried, candidate.fits, self.random), key=itemgetter(0))[1]

    def _with_offsets(self, start: Start) -> Start:
        """A learner need not know the requirements, if moving its thresholds meets them."""
        problem, rule = start.problem(self.inputs), start.rule
        # Moved to meet a requirement by group, one threshold gives nearly all rows one class.
        if self.inputs.learner.heeds_bounds or problem.spec.columns or problem.judge(rule).feasible:
            return start
        scored = Scored(problem.rates, rule.scores(problem.X, problem.n_classes))
        moved = rule.shifted(placed_offsets([scored], whole=rule.whole))
        return start.giving(moved) if moved and problem.judge(moved).feasible else start

    def _or_untightened(self, start: Start) -> Start:
        """Tightening can cost much accuracy near the highest floor in reach."""
        if self.promises or start.final or not any(start.tightening) or self.budget.over:
            return start
        bare = self._search(start.eased(0.0, [TIGHTENING_TOO_DEAR]), start.rule, 0.25)
        with_it, without = (bare.problem(self.inputs).judge(each.rule) for each in (start, bare))
        return bare if without.tiebreak - with_it.tiebreak > _DEAREST_TIGHTENING else start

    def _or_thresholded(self, start: Start, candidates: Sequence[Candidate]) -> Start:
        """A rule alone cannot open a gap between two classes with floors, but a promise can."""
        inputs, final = self.inputs, [each for each in candidates if each.final or each.place]
        if not (final and self.promises and inputs.by_thresholds) or self.budget.over:
            return start
        if not self.problem.spec.counts_margin and start.is_feasible(inputs):
            return start
        chosen = self.candidate if self.candidate in final else final[(len(final) - 1) // 2]
        aim = replace(start, tightening=inputs.promise_tightening).problem(inputs)
        plain = self._fitted(chosen, aim.with_spec(Specification(aim.spec.labels)))
        own, rival = (_accuracy_with_thresholds(aim, rule) for rule in (start.rule, plain))
        if not rival or own - rival > _SEARCH_OPTIMISM:
            return start
        reason = "the promise's thresholds meet the floors as cheaply"
        return start.giving(plain, narrowed={}, final=True, made_by=chosen.name, reason=reason)

    def _paper_start(self) -> Start:
        """The paper's starts ignore the requirements, and leave them all to PIP."""
        recipe, problem, budget = self.recipe, self.plan.problem(self.inputs), self.budget
        rule = self.inputs.learner.paper_fit(problem, self.random)
        if recipe.unconstrained_seconds and not budget.over:
            seconds = min(recipe.unconstrained_seconds, budget.deadline - time.perf_counter())
            free = problem.with_spec(problem.spec.requiring(()))
            full = MethodSettings(name="full_mip")
            rule, outcome = optimized(
                recipe.family, free, rule, full, recipe.solver, seconds, self.random
            )
            budget.interrupted = outcome.stop_reason == "interrupted"
        return self.plan.giving(rule, made_by=recipe.start)


def _accuracy_with_thresholds(problem: TrainingProblem, rule: Rule) -> float:
    """Return the accuracy left once thresholds lift `rule` to the floors; 0 if none do."""
    predicted, margin = rule.decide(problem.X)
    if (doubtful := doubtful_rows(Decided(problem.rates, predicted, margin))) is None:
        return 0.0
    free = problem.spec.free_classes
    predicted[doubtful] = rule.fallback(problem.X[doubtful], free) if len(free) else -1
    return problem.judge(rule, (predicted, margin)).tiebreak
