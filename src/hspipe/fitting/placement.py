"""Fitting the selected candidate to all rows, with its thresholds inside the tightened bounds.

The tightening and the candidate are our own choices, and the requirements are the user's. So while
the bounds are missed, first the tightening is given up, and then the candidate for a closer fit.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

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
from hspipe.thresholds.promised_margins import doubtful_rows

_SHARES = (1.0, 0.5, 0.0)  # of the tightening, in the order tried
_DEAREST_TIGHTENING = 0.025  # in accuracy
_SEARCH_OPTIMISM = 0.01  # the accuracy that a search gains on its own rows alone


@dataclass
class Placement:
    inputs: Inputs
    selection: Selection
    budget: Budget
    random: np.random.Generator

    def start(self, candidates: Sequence[Candidate], neighbour: Rule | None) -> Start:
        """`neighbour` is a rule within the same norm bound, from which a search may begin."""
        searches = self.inputs.recipe.searches
        start = self._first_feasible(neighbour) if searches else self._paper_start()
        aim = start.problem(self.inputs)
        if neighbour and aim.judge(neighbour).beats(aim.judge(start.rule)):
            start = replace(start, rule=neighbour, made_by="neighbour")
        return self._or_thresholded(start, candidates)

    def _first_feasible(self, neighbour: Rule | None) -> Start:
        start = None
        for fit, plan in self._attempts():
            for share in _SHARES if any(plan.tightening) else _SHARES[:1]:
                notes = plan.notes if share == 1 else self._untightened_note()
                eased = replace(
                    plan, tightening=[share * each for each in plan.tightening], notes=notes
                )
                if start is None or not self.budget.over:
                    start = self._with_offsets(fit(eased, start.rule if start else neighbour))
                elif any(start.tightening):
                    start = replace(start, tightening=eased.tightening, notes=notes)
                if start.is_feasible(self.inputs):
                    return self._or_untightened(start)
        assert start is not None
        return start

    def _attempts(self) -> Iterator[tuple[Callable[[Plan, Rule | None], Start], Plan]]:
        """Yield ever closer fits, each of which takes a plan and the last rule."""
        recipe, (candidate, plan, validated) = self.inputs.recipe, self.selection
        name, widest = recipe.family.learner().name, WIDEST_BOUND * recipe.margin
        if candidate.final or candidate.place:
            yield self._own_fit, replace(plan, final=candidate.final)
        if candidate.place:
            # A closer fit would miss out of fold all the same, and so fail a promise's test.
            can_widen = candidate.final and recipe.confidence is None
        else:
            # Unless accuracy is the objective, a validated search keeps a margin, to generalize.
            cautious = validated and not self.inputs.problem.spec.counts_margin
            yield self._search_as_selected, replace(plan, made_by=name, final=cautious)
            can_widen = recipe.validates and bool(
                plan.narrowed or cautious or plan.norm_bound < widest
            )
        if can_widen:
            reason, bound = (
                "what validation preferred missed the bounds",
                max(widest, plan.norm_bound),
            )
            yield (
                self._widest_search,
                Plan(norm_bound=bound, made_by=name, reason=reason, notes=self._untightened_note()),
            )

    def _own_fit(self, plan: Plan, seed: Rule | None) -> Start:
        candidate, problem = self.selection.candidate, self.inputs.problem
        if candidate.place is None:
            return plan.giving(self._fitted(candidate, plan.problem(self.inputs)))
        rule, out_of_fold = candidate.place(plan.problem(self.inputs))
        inside, outside = map(problem.rates.counts, (rule.decide(problem.X)[0], out_of_fold))
        optimism = Optimism.of(problem.rates, inside, outside, standard_errors=0.0)
        notes = only_training(optimism.missed) if self.inputs.recipe.confidence is None else []
        return plan.giving(rule, optimism=optimism.amounts.tolist(), notes=notes)

    def _search_as_selected(self, plan: Plan, seed: Rule | None) -> Start:
        if list(plan.tightening) != list(
            self.selection.plan.tightening
        ):  # it goes on from the last search
            return self._search(plan, seed, 0.5)
        start, learner = self._search(plan, seed, 1.0), plan.family(self.inputs).learner()
        if self.selection.validated:
            return plan.giving(learner.pruned(start.rule, plan.problem(self.inputs)))
        return start

    def _widest_search(self, plan: Plan, seed: Rule | None) -> Start:
        learner = self.inputs.recipe.family.learner()
        return self._search(plan, learner.completed(seed, plan.norm_bound), 0.5)

    def _search(self, plan: Plan, seed: Rule | None, effort: float) -> Start:
        aim, learner = plan.problem(self.inputs), plan.family(self.inputs).learner()
        aim, effort = replace(aim, cautious=plan.final), effort * self.inputs.recipe.search_effort
        return plan.giving(learner.fit(aim, effort, self.budget, self.random, seed))

    def _fitted(self, candidate: Candidate, problem: TrainingProblem) -> Rule:
        """Fit from each start, and keep the one that does best on these rows for its size."""
        if candidate.place:
            return candidate.place(problem)[0]
        penalty = self.inputs.recipe.family.learner().settings.size_penalty

        def tried(fit: QuickFit, random: np.random.Generator) -> tuple[tuple[float, float], Rule]:
            rule = fit(problem, self.budget, random)
            seen = problem.judge(rule)
            value = seen.tiebreak if problem.spec.counts_margin else seen.objective
            return (-seen.violation, value / problem.gain_unit - penalty * rule.size), rule

        return max(self.budget.run(tried, candidate.fits, self.random), key=itemgetter(0))[1]

    def _with_offsets(self, start: Start) -> Start:
        """A learner need not know the requirements, if moving its thresholds meets them."""
        problem, rule = start.problem(self.inputs), start.rule
        if start.is_feasible(self.inputs) or rule.shifted(np.zeros(problem.n_classes)) is None:
            return start
        scored = Scored(problem.rates, rule.scores(problem.X, problem.n_classes))
        moved = replace(
            start, rule=rule.shifted(placed_offsets([scored], whole=rule.whole)) or rule
        )
        # Moved to meet a requirement by group, one threshold gives nearly all rows one class.
        return moved if not problem.spec.columns and moved.is_feasible(self.inputs) else start

    def _or_untightened(self, start: Start) -> Start:
        """Tightening can cost much accuracy near the highest floor in reach."""
        optional = (
            self.inputs.recipe.confidence is None and any(start.tightening) and not start.final
        )
        if not optional or self.budget.over:
            return start
        bare = self._search(
            replace(start, tightening=[0.0] * len(start.tightening), notes=[TIGHTENING_TOO_DEAR]),
            start.rule,
            0.25,
        )
        with_it, without = (bare.problem(self.inputs).judge(each.rule) for each in (start, bare))
        return bare if without.tiebreak - with_it.tiebreak > _DEAREST_TIGHTENING else start

    def _or_thresholded(self, start: Start, candidates: Sequence[Candidate]) -> Start:
        """A rule alone cannot open a gap between two classes with floors, but a promise can."""
        inputs, final = self.inputs, [each for each in candidates if each.final]
        if not (final and inputs.recipe.confidence and inputs.by_thresholds) or self.budget.over:
            return start
        if not inputs.problem.spec.counts_margin and start.is_feasible(inputs):
            return start
        chosen = self.selection.candidate
        chosen = chosen if chosen.final else final[(len(final) - 1) // 2]
        problem = replace(
            inputs.problem.tightened(inputs.promise_tightening), norm_bound=start.norm_bound
        )
        plain = self._fitted(chosen, problem.with_spec(Specification(problem.spec.labels)))
        own, rival = (_accuracy_with_thresholds(problem, rule) for rule in (start.rule, plain))
        if not rival or own - rival > _SEARCH_OPTIMISM:
            return start
        reason = "the promise's thresholds meet the floors as cheaply"
        start = replace(start, rule=plain, narrowed={}, final=True)
        return replace(start, made_by=chosen.name, reason=reason)

    def _paper_start(self) -> Start:
        """The paper's starts ignore the requirements, and leave them all to PIP."""
        recipe, plan, budget = self.inputs.recipe, self.selection.plan, self.budget
        problem = plan.problem(self.inputs)
        rule = recipe.family.learner().paper_fit(problem, self.random)
        if recipe.unconstrained_seconds and not budget.over:
            seconds = min(recipe.unconstrained_seconds, budget.deadline - time.perf_counter())
            free, full = (
                problem.with_spec(problem.spec.requiring(())),
                MethodSettings(name="full_mip"),
            )
            rule, outcome = optimized(
                recipe.family, free, rule, full, recipe.solver, seconds, self.random
            )
            budget.interrupted = outcome.stop_reason == "interrupted"
        return plan.giving(rule, made_by=recipe.start)

    def _untightened_note(self) -> list[str]:
        recipe = self.inputs.recipe
        applies = (
            recipe.validates and recipe.confidence is None and can_validate(self.inputs.problem)
        )
        return [NOT_TIGHTENED] * applies


def _accuracy_with_thresholds(problem: TrainingProblem, rule: Rule) -> float:
    """Return the accuracy left once thresholds lift `rule` to the floors; 0 if none do."""
    predicted, margin = rule.decide(problem.X)
    if (doubtful := doubtful_rows(predicted, margin, problem.y, problem.spec)) is None:
        return 0.0
    free = problem.spec.free_classes
    predicted[doubtful] = rule.fallback(problem.X[doubtful], free) if len(free) else -1
    return float(problem.shares @ (predicted == problem.y))
