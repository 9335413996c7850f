"""What a learner, which knows only the classes, is asked for in place of a problem with review."""

from dataclasses import replace
from typing import NamedTuple

from hspipe.rates.language import Requirement
from hspipe.rates.specification import ACCURACY, Specification


class Relaxation(NamedTuple):
    spec: Specification
    by_class: bool  # it has the requirements of just one class


def relaxations(spec: Specification) -> list[Relaxation]:
    """List ever stricter problems with no review. With no review to begin with, it is the one."""
    if spec.review is None:
        return [Relaxation(spec, False)]
    objective, loosest = spec.objective, Specification(spec.labels, ACCURACY)
    aimed = replace(loosest, objective=objective, minimizes=spec.minimizes)
    if spec.names_review(objective):
        aimed = loosest
    elif not objective.classes:
        loosest = aimed
    known = [each for each in spec.requirements if not spec.names_review(each.rate)]
    found = {loosest: False}
    for label in spec.labels:
        if own := [each for each in known if each.rate.classes == (label,)]:
            found[(aimed if objective.classes == (label,) else loosest).requiring(own)] = True
    uneased = [each for each in known if not _is_eased_by_review(each)]
    for listed, base in ((uneased, loosest), (known, aimed)):
        if listed:
            found.setdefault(base.requiring(listed), False)
    return [Relaxation(*each) for each in found.items()]


def _is_eased_by_review(each: Requirement) -> bool:
    """Review only takes predictions away, and so cannot meet a floor on how many there are."""
    return not each.rate.gap and each.cap != (each.rate.name == "precision")
