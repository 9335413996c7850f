"""A model's whole decision as formulas. They follow `Decision.apply` and `Predictor`."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hspipe.data.categories import CategoryColumn
from hspipe.data.encoding import NumberColumn
from hspipe.data.reading.cells import quoted
from hspipe.data.reading.number_syntax import PERCENT
from hspipe.errors import InputError
from hspipe.export.columns import ColumnReader
from hspipe.families import formulas as f
from hspipe.families.calibration import LeafTable
from hspipe.families.formulas import Constant, Formula, Input, Step
from hspipe.families.overrides import Comparison, with_named_categories
from hspipe.families.rule import ON_THRESHOLD
from hspipe.families.rule_formulas import RuleFormulas
from hspipe.fitting.model import EDITED, FittedModel
from hspipe.version import __version__

_LARGEST_EXPONENT = 700  # some engines raise an error where exp overflows or underflows
# No target can hold these: XML forbids them, and most are not safe in a query.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Description:
    model: FittedModel
    inputs: Sequence[Input]  # those that the outputs need, in the order of training
    outputs: dict[str, Formula]  # the prediction, then any points, then any probabilities
    labels: Sequence[Constant]  # that may be predicted, all of one type
    rule: RuleFormulas
    override: Formula  # the words of the override that takes the row, if one does
    notes: Sequence[str]  # what the reader of any export should know

    @property
    def title(self) -> str:
        target = f" for {self.model.target!r}" if self.model.target else ""
        return f"A {self.model.recipe.family.name} model{target}, exported by hspipe {__version__}."

    def spelling_note(self, limit: str = "") -> list[str]:
        """Say how categories are matched, with the target's own `limit`."""
        if not any(each.kind is str for each in self.inputs):
            return []
        return [
            "Categories are matched as by `hspipe predict`, whatever their letter case and spacing."
            " But a cell with added quotes, invisible characters or extra zeros may count as"
            f" unseen. {limit}".strip()
        ]


def describe(model: FittedModel) -> Description:
    encoder, legend = model.reader, model.legend
    reader, fill = ColumnReader(encoder), not model.rule.reads_gaps
    features = {
        first: reader.feature(column, fill)
        for first, column in zip(encoder.starts, encoder.columns, strict=True)
    }
    rule = model.recipe.family.formulas(model.rule, legend, features)
    conditions = [
        f.all_of(_passes(each, model, reader) for each in override.comparisons)
        for override in model.overrides
    ]
    first = f.step("override", f.case(((when, at) for at, when in enumerate(conditions)), -1))
    labels = _labels(model)
    outputs = {"prediction": _prediction(model, rule, first, labels)}
    notes = [EDITED] * model.edited
    focus = model.focus
    if rule.card is not None:
        if (favours := rule.card.printed.favours) is None:
            names = [f"points {label}" for label in legend.labels]
        else:
            names, focus = ["points"], favours
            notes.append(f"The points are for {legend.labels[focus]!r}.")
        outputs |= dict(zip(names, rule.card.totals, strict=True))
    if model.calibration is not None and not model.edited:
        outputs |= _probabilities(_logits(model, rule, first), legend.labels, focus)
        if len(legend.labels) == 2:
            notes.append(f"The probability is that of {legend.labels[focus]!r}.")
    elif not model.edited:
        is_altered = any(each.earlier.edited for each in model.retunes)
        cause = "rule was once edited" if is_altered else "file is from an older hspipe"
        notes.append(f"The model's {cause}, so it has no probabilities.")

    used = set(_leaves([*outputs.values(), first]))
    inputs = [Input(c.name, float if isinstance(c, NumberColumn) else str) for c in encoder.columns]
    inputs = [each for each in inputs if each in used]
    if fill and model.encoder is None:
        gap = f.any_of(f.call("missing", reader.cell(each.name)) for each in inputs)
        outputs = {name: f.case([(gap, None)], each) for name, each in outputs.items()}
        notes.append("The model has no rule for gaps, so a row with one gets no prediction.")
    if model.encoder is None and model.feature_names is None:
        notes.append(f"The model has no column names, so they are {quoted(encoder.names, 3)}.")
    if percent := [each.name for each in inputs if legend.units.get(each.name) == PERCENT]:
        notes.append(f"Give the percentages in {quoted(percent, 50)} as fractions: 22% is 0.22.")
    texts = [*(each.name for each in inputs), *outputs, *labels.values(), *used]
    _require_writable(each for each in texts if isinstance(each, str))

    taken = [*encoder.names, *encoder.origin.columns]
    renamed = dict(zip(distinct_names(outputs, taken), outputs.values(), strict=True))
    notes += [
        f"The name {old!r} is taken, so that result is called {new!r}."
        for old, new in zip(outputs, renamed, strict=True)
        if old != new
    ]
    words = {at: each.words(legend.units) for at, each in enumerate(model.overrides)}
    listed = list(dict.fromkeys(labels.values()))
    return Description(model, inputs, renamed, listed, rule, f.lookup(first, words, None), notes)


def distinct_names(names: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """Number any name that is already there, in whatever letter case."""
    seen, found = {each.casefold() for each in taken}, []
    for name in names:
        new, count = name, 1
        while new.casefold() in seen:
            count += 1
            new = f"{name}_{count}"
        seen.add(new.casefold())
        found.append(new)
    return found


def _leaves(formulas: Sequence[Formula]) -> Iterable[Input | str]:
    """Yield the inputs and texts that the formulas use, through any steps."""
    inner = [each.formula for layer in f.layers(formulas) for each in layer]
    for formula in (*formulas, *inner):
        yield from (each for each in f.parts(formula) if isinstance(each, Input | str))


def _require_writable(texts: Iterable[str]) -> None:
    for text in sorted(texts):
        if _UNWRITABLE.search(text):
            raise InputError(
                f"Cannot export {quoted([text])}: it holds a control character. Remove that from"
                " the table, and fit again."
            )


def _labels(model: FittedModel) -> dict[int, Constant]:
    """Return the labels by code, with -1 for any that is no class. A column has one type."""
    labels = dict(enumerate(model.classes.tolist()))
    if (abstain := model.decision.abstain) is not None and abstain not in labels.values():
        labels[-1] = abstain.item() if isinstance(abstain, np.generic) else abstain
    kinds = set(map(type, labels.values()))
    kind = kinds.pop() if len(kinds) == 1 else float if kinds == {int, float} else str
    return {code: kind(label) for code, label in labels.items()}


def _passes(comparison: Comparison, model: FittedModel, reader: ColumnReader) -> Formula:
    column = next(each for each in model.reader.columns if each.name == comparison.column)
    operator, values = comparison.operator, comparison.values
    if not isinstance(column := with_named_categories(column, model.overrides), CategoryColumn):
        return f.call(operator, reader.cell(column.name), *map(float, values))
    feature = reader.feature(column, False)
    pairs = zip(column.categories, feature.categories, strict=True)
    named = [name for category, name in pairs if category in (values or ("",))]
    if not named:
        return operator.startswith("not")
    return f.call("not in" if operator.startswith("not") else "in", feature.value, *named)


def _prediction(
    model: FittedModel, rule: RuleFormulas, first: Formula, labels: dict[int, Constant]
) -> Formula:
    def code(label: Any) -> int:
        return model.spec.labels.index(label) if label in model.spec.labels else -1

    decision, ranked = model.decision, rule
    if decision.shifts:
        shifted = zip(rule.scores, map(float, decision.shifts), strict=True)
        ranked = RuleFormulas([f.step("shifted score", f.total(each)) for each in shifted])
    branches: list[tuple[Formula, Formula]] = [
        (f.among(first, [at]), code(override.label)) for at, override in enumerate(model.overrides)
    ]
    if any(decision.thresholds):
        if decision.abstain is not None:
            instead: Formula = code(decision.abstain)
        else:
            model.spec.require_fallback(None)
            instead = rule.fallback(model.spec.free_classes.tolist())
        for at, threshold in enumerate(decision.thresholds):
            if threshold > 0:
                short = f.call("<", ranked.margin(at), ON_THRESHOLD * float(threshold))
                doubtful = [f.among(ranked.leader, [at]), math.isinf(threshold) or short]
                branches.append((f.all_of(doubtful), instead))
    decided = f.step("predicted class", f.case(branches, ranked.leader))
    return f.lookup(decided, labels, labels[0])


def _logits(model: FittedModel, rule: RuleFormulas, first: Formula) -> list[Formula]:
    calibration = model.calibration
    assert calibration is not None
    terms: list[list[Formula]]
    if isinstance(calibration, LeafTable):
        terms = [[f.choice(rule.leaves, own)] for own in np.log(calibration.table).T.tolist()]
    else:
        pairs = zip(rule.evidence or rule.scores, calibration.intercepts.tolist(), strict=True)
        terms = [[f.product(float(calibration.slope), score), added] for score, added in pairs]
    for code, own in enumerate(terms):
        moved = {at: float(each.log_odds[code]) for at, each in enumerate(model.overrides)}
        own.append(f.lookup(first, moved, 0.0))
    return [f.total(own) for own in terms]


def _probabilities(logits: list[Formula], labels: list[Any], focus: int) -> dict[str, Formula]:
    if len(labels) == 2:
        against = Step(
            f"log odds against {labels[focus]}", f.difference(logits[1 - focus], logits[focus])
        )
        bounded = f.least([f.greatest([against, -_LARGEST_EXPONENT]), _LARGEST_EXPONENT])
        return {"probability": f.call("/", 1, f.total([1, f.call("exp", bounded)]))}
    logits = [f.step(f"logit of {k}", logit) for k, logit in zip(labels, logits, strict=True)]
    highest = f.step("highest logit", f.greatest(logits))
    lowered = (f.greatest([f.difference(each, highest), -_LARGEST_EXPONENT]) for each in logits)
    odds = [Step(f"odds of {k}", f.call("exp", x)) for k, x in zip(labels, lowered, strict=True)]
    whole = f.step("sum of the odds", f.total(odds))
    return {f"probability {k}": f.call("/", x, whole) for k, x in zip(labels, odds, strict=True)}
