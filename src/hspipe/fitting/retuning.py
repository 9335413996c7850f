"""Placing a fitted model's cut-offs anew on other rows, by the one fitting procedure.

The procedure fits a family whose only free numbers are an offset for each class. Its offsets,
thresholds and promise then go into the model, whose points and probabilities stay as they were.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hspipe.arrays import Array, Floats
from hspipe.data.periods import span_name
from hspipe.data.reading.cells import quoted
from hspipe.data.scaling import Scaling
from hspipe.data.structure import RowStructure
from hspipe.errors import InputError, UnknownClass, require_choice
from hspipe.families.offsets.retuning import RetuneFamily, ShiftedRule
from hspipe.families.rule import Rule
from hspipe.fitting.inputs import Inputs, class_codes, harmful_copies, prepare
from hspipe.fitting.model import FittedModel
from hspipe.fitting.overriding import Overridden, idle_overrides
from hspipe.fitting.procedure import fit
from hspipe.fitting.recipe import CommonOptions, Recipe
from hspipe.fitting.retune_record import EarlierModel, Retune
from hspipe.rates.assessment import Assessment
from hspipe.rates.constraints import rate_columns
from hspipe.rates.labels import class_code
from hspipe.rates.promise import EXACT
from hspipe.rates.specification import Specification

CHANGEABLE = tuple(each.name for each in fields(CommonOptions) if each.name != "overrides")
_NO_MARGIN = 1e-12  # the scores are of rows that the rule has not seen, so they need none
_FEWEST_ROWS_ALIKE = 30  # fewer may have the same counts by chance
_ONLY_CUT_OFFS = "A retune moves only the cut-offs, so a new fit may do better."


def changed_recipe(recipe: Recipe, changes: Mapping[str, Any]) -> Recipe:
    """Each change replaces one argument. A promise is made only if it is asked for again."""
    for name in changes:
        if name in recipe.parameters and name not in CHANGEABLE:
            raise InputError(f"A retune moves only the cut-offs. To change {name}, fit again.")
        require_choice("argument", name, CHANGEABLE)
    reset: dict[str, Any] = {"confidence": None, "promise": EXACT}
    if any(changes.get(name) is not None for name in ("maximize", "minimize")):
        reset |= {"maximize": None, "minimize": None}
    return replace(recipe, **(reset | dict(changes)))


def retuned(
    model: FittedModel, recipe: Recipe, X: Floats, y: Array, table: Any, structure: RowStructure,
    sample_weight: Any = None, sensitive_features: Any = None,
) -> FittedModel:  # fmt: skip
    """X is as `model.numeric` gives it, from `table`. Missed requirements raise nothing."""
    inputs = _inputs(model, recipe, X, y, table, structure, sample_weight, sensitive_features)
    # Without offsets to move, a search for the cause of a shortfall would find nothing.
    found = fit(inputs, diagnose=_may_shift(model.rule, inputs))
    assert isinstance(found.rule, ShiftedRule)
    (rule, shifts), offsets, promise = found.rule.parts, found.rule.offsets, found.promise
    if promise is not None:
        promise, shifts = replace(promise, shifts=shifts, is_retuned=True), ()
    mean, scale = model.scaling.mean, model.scaling.scale
    standardized = rule.substituted(-mean / scale, 1 / scale)
    new = replace(
        model, recipe=recipe, spec=found.spec, rule=rule, standardized_rule=standardized,
        norm_bound=max(model.norm_bound, standardized.norm), shifts=shifts, promise=promise,
        review=found.review, outcome=found.outcome, test=None, edited=False, alternatives=(),
        calibration=model.calibration and model.calibration.shifted(offsets),
        subject_column=structure.subject_column or model.subject_column,
        time_column=structure.time_column or model.time_column,
    )  # fmt: skip
    predicted, margin = model.decide(X)
    record = Retune(
        _earlier(model), inputs.rates.assess(predicted, margin >= recipe.counted_margin),
        int((predicted != new.decide(X)[0]).sum()), tuple((offsets + 0.0).tolist()),
        None if structure.times is None else span_name(structure.times),
    )  # fmt: skip
    idle = set(idle_overrides(found.overrides))  # among recent rows, that is no sign of a mistake
    notes = (_reworded(each) for each in found.notes if each not in idle)
    return replace(
        new, training=new.tally(X, inputs.rates, inputs.structure),
        leaves=new.leaf_counts(X, inputs.rates.y), retunes=(*model.retunes, record),
        shortfall=found.shortfall and f"{_reworded(found.shortfall)} {_ONLY_CUT_OFFS}",
        notes=(*_doubts(model, record, inputs), *notes),
    )  # fmt: skip


def _inputs(
    model: FittedModel, recipe: Recipe, X: Floats, y: Array, table: Any, structure: RowStructure,
    sample_weight: Any, sensitive_features: Any,
) -> Inputs:  # fmt: skip
    rule, (features, first) = model.rule, model.parted(X)
    kept = ShiftedRule(rule, np.zeros(len(model.classes)))
    common = {each.name: getattr(recipe, each.name) for each in fields(CommonOptions)}
    common["overrides"] = recipe.overrides if model.overrides else None
    own = Recipe(family=RetuneFamily(kept), margin=_NO_MARGIN, **common)
    own.check()
    spec = own.spec(model.classes)
    y = _known_labels(y, model.classes, spec)
    if lost := [each.label for each in model.overrides if each.label not in spec.outcomes]:
        raise InputError(f"An override sends rows to {lost[0]!r}, so abstain has to stay that.")
    # Rows of one month may all have one time, and no column can become a feature.
    times = structure.times if structure.spans_time else None
    structure = replace(structure, times=times, clues=replace(structure.clues, row_ids=()))
    inputs = prepare(
        features, y, own, sample_weight, Scaling.identity(model.n_features),
        rate_columns(spec, len(y), sensitive_features, structure.restored(table)),
        structure=replace(structure, taken={}),
        overridden=Overridden(model.overrides, first) if model.overrides else None,
        classes=model.classes,
    )  # fmt: skip
    own = replace(own, family=RetuneFamily(replace(kept, may_shift=_may_shift(rule, inputs))))
    return replace(
        inputs, recipe=own, problem=replace(inputs.problem, columns=tuple(model.legend.columns)),
        copies=harmful_copies(table, inputs.rates.y, own, structure),
    )  # fmt: skip


def _may_shift(rule: Rule, inputs: Inputs) -> bool:
    """Thresholds are on a rule's own margin, so they allow only offsets that the rule can hold."""
    promises, reviews = inputs.recipe.confidence is not None, inputs.rates.spec.review is not None
    has_thresholds = reviews or (promises and inputs.by_thresholds)
    return not has_thresholds or rule.shifted(np.zeros(len(inputs.classes))) is not None


def _known_labels(y: Array, classes: Array, spec: Specification) -> Array:
    """Spell the labels as the model does. A class may be absent, unless a rate names it."""
    distinct, positions = class_codes(y)
    try:
        codes = np.array([class_code(label, classes, "the rows") for label in distinct.tolist()])
    except UnknownClass as error:
        raise InputError(f"{error} Drop its rows, or fit again to add a class.") from None
    named = {label for rate in spec.rates for label in rate.classes}
    if absent := [label for label in np.delete(classes, codes).tolist() if label in named]:
        raise InputError(f"No row has the class {quoted(absent)}, so no cut-off can be placed.")
    return np.asarray(classes[codes[positions]])


def _earlier(model: FittedModel) -> EarlierModel:
    objective = f"{'minimize' if model.spec.minimizes else 'maximize'} {model.spec.objective}"
    return EarlierModel(
        objective, model.focus, model.training, model.test, model.promise, model.edited
    )


def _reworded(text: str) -> str:
    """To the procedure, the retuning rows are the training rows."""
    return text.replace("training rows", "retuning rows").replace("a new fit", "a new retune")


def _doubts(model: FittedModel, record: Retune, inputs: Inputs) -> Iterator[str]:
    promises, rows = inputs.recipe.confidence is not None, record.before.rows
    if model.promise is not None and not model.edited and not promises:
        yield "The earlier promise was for the earlier cut-offs, so this model has none."
    if promises and model.subject_column and inputs.structure.subjects is None:
        yield (
            f"The model was fitted with the subjects in {model.subject_column!r}, and these rows"
            " have none. If they share subjects, the promise is likely void: pass groups="
            " (--subject)."
        )
    # A promise needs rows that no step has seen. Without one, a retune's rows may serve again.
    steps = [*(each.earlier for each in model.retunes), record.earlier][: None if promises else 1]
    known = [_sizes(each.training) for each in steps]
    known += [_sizes(each.training, each.test) for each in steps if each.test]
    if rows >= _FEWEST_ROWS_ALIKE and _sizes(record.before) in known:
        harm = "the promise is void" if promises else "they flatter it"
        yield (
            f"These {rows:,} rows have the same classes, in the same numbers, as rows that the"
            f" model was made from. If they are those rows, {harm}: retune on new ones."
        )


def _sizes(*parts: Assessment) -> list[int]:
    """Count the rows of each class."""
    return list(map(sum, zip(*([c.support for c in part.classes] for part in parts), strict=True)))
