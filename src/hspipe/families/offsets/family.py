"""The family of offsets. It is in no registry: a model file cannot hold the model beneath it."""

from dataclasses import replace

from hspipe.families.family import Family
from hspipe.families.offsets.formulation import OffsetFormulation
from hspipe.families.offsets.learner import OffsetLearner
from hspipe.families.offsets.rule import OffsetRule, lead_spread, moving_classes
from hspipe.families.score.rule import ScoreRule
from hspipe.families.training_problem import TrainingProblem

_REACH = 10.0  # of PIP, in standard deviations of the given scores


class OffsetFamily(Family[ScoreRule]):
    name, rule_type = "offsets", OffsetRule

    def learner(self) -> OffsetLearner:
        return OffsetLearner()

    def formulation(self, problem: TrainingProblem, rule: ScoreRule) -> OffsetFormulation | None:
        # Groups are told apart only for the sake of a requirement, and never for the objective.
        by_group = rule.weights.any() or (rule.weights.size and not problem.judge(rule).feasible)
        if not by_group and len(moving_classes(problem.spec)) == 1:
            return None  # the sweep has tried every place for the one threshold
        bound = 2 * rule.norm + _REACH * lead_spread(problem.X, problem.n_classes)
        return OffsetFormulation(replace(problem, norm_bound=bound), bool(by_group))
