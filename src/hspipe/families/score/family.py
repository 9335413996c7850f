"""The family of linear scores."""

from hspipe.families.family import Family
from hspipe.families.learner import Learner
from hspipe.families.rule_formulas import Features, RuleFormulas, plane_formulas
from hspipe.families.score.formulation import ScoreFormulation
from hspipe.families.score.rule import ScoreRule
from hspipe.families.score.view import score_view
from hspipe.families.training_problem import TrainingProblem
from hspipe.families.view import Legend, View


class ScoreFamily(Family[ScoreRule]):
    name, rule_type, paper_start = "score", ScoreRule, "svm"

    def learner(self) -> Learner[ScoreRule]:
        from hspipe.families.score.learner import ScoreLearner

        return ScoreLearner()

    def view(self, rule: ScoreRule, legend: Legend) -> View:
        return score_view(rule, legend)

    def formulas(self, rule: ScoreRule, legend: Legend, features: Features) -> RuleFormulas:
        titles = [f"score for {label}" for label in legend.labels]
        return RuleFormulas(plane_formulas(rule, features, titles))

    def formulation(self, problem: TrainingProblem, rule: ScoreRule) -> ScoreFormulation:
        return ScoreFormulation(problem)
