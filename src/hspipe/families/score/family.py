"""The family of linear scores."""

from dataclasses import replace
from functools import partial

from hspipe.families.family import Family
from hspipe.families.goal import Goal
from hspipe.families.learner import Learner
from hspipe.families.outline import Legend, Outline
from hspipe.families.score.formulation import ScoreTask
from hspipe.families.score.outline import score_outline, score_pulls
from hspipe.families.score.rule import ScoreRule


class ScoreFamily(Family[ScoreRule]):
    name, rule_type, paper_start = "score", ScoreRule, "svm"

    def learner(self) -> Learner[ScoreRule]:
        from hspipe.families.score.learner import ScoreLearner

        return ScoreLearner()

    def view(self, rule: ScoreRule, legend: Legend) -> Outline:
        return replace(score_outline(rule, legend), reasons=partial(score_pulls, rule, legend))

    def formulation(self, goal: Goal, rule: ScoreRule) -> ScoreTask:
        return ScoreTask(goal)
