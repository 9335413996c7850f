"""The family of checklists."""

from collections.abc import Iterator
from dataclasses import dataclass

from hspipe.data.reading.cells import quoted
from hspipe.errors import InputError, require_count
from hspipe.families.cards.formulas import card_formulas
from hspipe.families.cards.trends import contradictions
from hspipe.families.checklist.formulation import ChecklistFormulation
from hspipe.families.checklist.lines import as_lines
from hspipe.families.checklist.options import ChecklistOptions
from hspipe.families.checklist.rule import Checklist
from hspipe.families.checklist.splits import Splits
from hspipe.families.checklist.tuning import TUNING
from hspipe.families.checklist.view import checklist_view
from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.rule_formulas import Features, RuleFormulas
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View

_MOST_LINES, _MOST_POINTS = 30, 20


@dataclass
class ChecklistFamily(ChecklistOptions, Family[Checklist]):
    name, rule_type, has_margin = "checklist", Checklist, False

    def learner(self) -> Learner[Checklist]:
        from hspipe.families.checklist.learner import ChecklistLearner

        return ChecklistLearner(self)

    def view(self, rule: Checklist, legend: Legend) -> View:
        return checklist_view(rule, legend)

    def formulas(self, rule: Checklist, legend: Legend, features: Features) -> RuleFormulas:
        return card_formulas(rule.facing(legend.focus), self.view(rule, legend), features)

    def formulation(self, problem: TrainingProblem, rule: Checklist) -> ChecklistFormulation | None:
        from hspipe.families.checklist.scoring import rival_splits  # it needs Numba

        if not len(splits := Splits.of(self, problem)):
            return None
        start, pool = as_lines(rule, splits, problem.X), list(range(len(splits)))
        if not _is_small(problem, splits):
            pool = sorted({*start.points, *rival_splits(problem, splits, self.max_points, start)})
        return ChecklistFormulation(problem, self, splits, pool, start)

    def formulation_is_local(self, problem: TrainingProblem) -> bool:
        return not _is_small(problem, Splits.of(self, problem))

    def check(self, problem: TrainingProblem) -> None:
        require_count("max_lines", self.max_lines, most=_MOST_LINES)
        require_count("max_points", self.max_points, most=_MOST_POINTS)
        if problem.n_classes > 2:
            raise InputError(
                "Only binary classification is supported by a checklist, and there are"
                f" {problem.n_classes} classes: {quoted(list(problem.spec.labels), 6)}. Merge them"
                " into two, or use a scorecard (ScorecardClassifier, --model scorecard)."
            )
        splits = Splits.of(self, problem)
        splits.require_included(problem)
        if len(names := [problem.columns[at].name for at in splits.included]) > self.max_lines:
            raise InputError(
                f"include needs {len(names)} lines, for {quoted(names)}, and max_lines is"
                f" {self.max_lines}."
            )

    def notes(self, problem: TrainingProblem) -> Iterator[str]:
        if self.monotone:
            yield from contradictions(Splits.of(self, problem).trends, problem.spec.labels)


def _is_small(problem: TrainingProblem, splits: Splits) -> bool:
    return len(problem.y) * len(splits) <= TUNING.whole_cells
