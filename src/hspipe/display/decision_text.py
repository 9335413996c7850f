"""In words: the overrides that come before a rule, and the thresholds that come after it."""

from hspipe.data.reading.cells import counted
from hspipe.families.figures import number
from hspipe.families.view import View
from hspipe.fitting.model import FittedModel

_THRESHOLD_DIGITS = 8


def override_lines(model: FittedModel) -> list[str]:
    if not (overrides := model.overrides):
        return []
    legend, several = model.legend, len(overrides) > 1
    lines = [
        "Overrides come first, and the first that applies decides:"
        if several
        else "This override comes first, and decides every row that it applies to:"
    ]
    for at, each in enumerate(overrides, start=1):
        words, rows = each.words(legend.units), counted(each.rows, "training row")
        lines.append(f"  {f'{at}. ' * several}If {words}, predict {each.label!r} ({rows}).")
    return lines


def review_lines(model: FittedModel, view: View) -> list[str]:
    """Say which rows go to review, unless the view's own decision does."""
    if model.review is None or not view.margin or not any(model.review.thresholds):
        return []
    instead = model.review.label
    lines = [f"A row keeps its class only if its margin is large enough. That is {view.margin}."]
    for label, threshold in zip(model.spec.labels, model.review.thresholds, strict=True):
        limit = number(threshold, _THRESHOLD_DIGITS)
        ranges = f"{label!r} with a margin of at least {limit}, and otherwise {instead!r}"
        lines.append(f"  Predict {ranges if threshold else f'{label!r} with any margin'}.")
    return lines
