"""Why the requirements were not met: which of them conflict, and how far each can go.

Short searches drop one requirement at a time, until none can be dropped without the rest being met.
That is evidence and no proof, and the words say so.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from hspipe.families.learner import WIDEST_BOUND
from hspipe.families.rule import Rule
from hspipe.fitting.certification import finished
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import FittedModel
from hspipe.fitting.solving import unproved
from hspipe.fitting.start import Plan
from hspipe.rates.assessment import FloorCheck
from hspipe.rates.language import Requirement
from hspipe.rates.specification import ACCURACY
from hspipe.search.budget import Budget

_EFFORT = 0.1  # of a whole search
_DEFAULT_RECALL = 0.1


def diagnosed(inputs: Inputs, model: FittedModel, plan: Plan, seconds: float) -> FittedModel:
    """Add the cause to the model's shortfall, or replace the model if a search meets all."""
    diagnosis, outcome = _Diagnosis(inputs, model.standardized_rule, seconds), model.outcome
    assert outcome is not None
    with diagnosis.budget.noting_interrupts():
        cause = diagnosis.cause()
    if diagnosis.budget.interrupted:
        return replace(model, outcome=replace(outcome, stop_reason="interrupted"))
    # Testing a second rule would spend a promise's confidence.
    if (found := diagnosis.solution) is None or inputs.recipe.confidence is not None:
        return replace(model, shortfall=f"{model.shortfall} {cause}".strip())
    objective = inputs.problem.spec.sense * diagnosis.problem.judge(found).objective
    outcome = unproved(replace(outcome, violation=0.0, objective=objective))
    outcome = replace(outcome, made_by="search", reason="no other start met the requirements")
    plan = replace(plan, norm_bound=diagnosis.problem.norm_bound, shrinkage=None)
    return finished(inputs, found, plan, outcome)


class _Diagnosis:
    def __init__(self, inputs: Inputs, rule: Rule, seconds: float) -> None:
        self.recipe = recipe = inputs.recipe
        bound = WIDEST_BOUND * recipe.margin if recipe.validates else inputs.problem.norm_bound
        self.problem, self.learner = replace(inputs.problem, norm_bound=bound), inputs.learner
        self.budget = Budget(seconds, effective_n_jobs(recipe.n_jobs))
        self.random = np.random.default_rng([inputs.seed, 3])
        self.requirements = self.problem.spec.requirements
        self.tried: list[tuple[Rule, list[FloorCheck]]] = []  # with each requirement's worst check
        self._note(rule)

    @property
    def solution(self) -> Rule | None:
        """A rule from one of these searches that meets every requirement."""
        return next((rule for rule, checks in self.tried[1:] if all(c.met for c in checks)), None)

    def cause(self) -> str:
        """Name a smallest set of requirements that was not met together; "" if time ran out."""
        conflict = list(range(len(self.requirements)))
        for at in reversed(conflict.copy()):
            others = [each for each in conflict if each != at]
            if others and not self._meeting(others):
                self._search(others)
                conflict = conflict if self._meeting(others) else others
        if self.solution is not None:
            return ""
        if len(conflict) == 1:
            if len(self.requirements) == 1 or self.budget.over:
                return ""
            (at,) = conflict
            return (
                f"Even alone, {self.requirements[at]} was out of reach: the best found is"
                f" {self._best(at, [])}."
            )
        parts = [
            f"{self.requirements[at]} (alone it reached {self._best(at, [])}, and with"
            f" the other{'s' * (len(conflict) > 2)} kept"
            f" {self._best(at, [each for each in conflict if each != at])})"
            for at in conflict
        ]
        if self.budget.over or self.solution is not None:
            return ""
        return f"These requirements conflict: {'; '.join(parts)}.{self._default(conflict)}"

    def _default(self, conflict: Sequence[int]) -> str:
        recall = self.recipe.min_recall
        unasked = not isinstance(recall, Mapping) and recall == _DEFAULT_RECALL
        if not unasked or all(self.requirements[at].promised for at in conflict):
            return ""
        return (
            f" The recall floor comes from the default min_recall={_DEFAULT_RECALL}: lower it, or"
            " set it to 0 (--min-recall 0)."
        )

    def _best(self, at: int, kept: Sequence[int]) -> str:
        """Return the best value of one requirement's rate among the rules that keep others."""
        requirement = self.requirements[at]
        self._search([*kept, at] if requirement.rate.by else kept, requirement)
        found = [checks[at] for checks in self._meeting(kept)]
        best = max(found, key=lambda check: check.slack, default=None)
        return "nothing" if best is None or best.value is None else f"{best.value:.3f}"

    def _meeting(self, kept: Sequence[int]) -> list[list[FloorCheck]]:
        return [checks for _, checks in self.tried if all(checks[at].met for at in kept)]

    def _search(self, kept: Sequence[int], pushed: Requirement | None = None) -> None:
        if self.budget.over:
            return
        spec = self.problem.spec.requiring(self.requirements[at] for at in kept)
        spec = replace(spec, objective=ACCURACY, minimizes=False)
        if pushed is not None and pushed.rate.by is None:
            spec = replace(spec, objective=pushed.rate, minimizes=pushed.cap)
        effort, problem = _EFFORT * self.recipe.search_effort, self.problem.with_spec(spec)
        seed = next((r for r, checks in self.tried if all(checks[at].met for at in kept)), None)
        self._note(self.learner.fit(problem, effort, self.budget, self.random, seed))

    def _note(self, rule: Rule) -> None:
        rates = self.problem.rates
        counts = rates.counts(rule.decide(self.problem.X)[0])
        self.tried.append((rule, [rates.worst(counts, each) for each in self.requirements]))
