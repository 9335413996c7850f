"""Warnings that a fit may rest on what is not so, as a promise does on dependent rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hspipe.data.columns import find_arguments
from hspipe.data.reading.cells import quoted
from hspipe.families.rule import Rule
from hspipe.fitting.inputs import Inputs
from hspipe.fitting.model import Predictor
from hspipe.rates.assessment import Assessment
from hspipe.rates.language import grouping_columns
from hspipe.rates.periods import by_period, class_disagreements, disagreements


def broken_assumptions(inputs: Inputs, model: Predictor, training: Assessment) -> list[str]:
    return [
        *_identifiers(inputs), *_copies(inputs), *_unweighted(inputs), *_sampling_weights(inputs),
        *_periods(inputs, training), *_unnamed_periods(inputs, model),
        *_points_by_group(inputs, model.rule),
    ]  # fmt: skip


def _points_by_group(inputs: Inputs, rule: Rule) -> Iterator[str]:
    """Treating groups differently is a way to meet requirements by group, and may be unlawful."""
    columns, used = inputs.problem.columns, rule.used_features(inputs.X.shape[1])
    names = {name for by in inputs.rates.spec.columns for name in grouping_columns(by)}
    for name in sorted(names if rule.whole else ()):
        (position,) = find_arguments([name], [column.name for column in columns])
        if position is not None and used[columns[position].first]:
            yield (
                f"The card gives points by the group column {columns[position].name!r}, so rows"
                " that differ only in their group can get different classes. To prevent that, move"
                " the column to sensitive_features, or pass --ignore with its name."
            )


def _identifiers(inputs: Inputs) -> Iterator[str]:
    clues = inputs.structure.clues
    if clues.row_ids and not clues.are_features:
        yield f"Set aside as identifiers: {quoted(clues.row_ids, 10)}."
    for name in clues.subject_ids:
        fate = "the estimator should not use it" if clues.are_features else "it is not a feature"
        note = f"Column {name!r} looks like a subject's ID, so {fate}."
        if inputs.structure.subjects is None:
            harm = "validation is too hopeful"
            if inputs.recipe.confidence is not None:
                harm = "the promise is likely void"
            note += (
                f" Rows of one subject are not independent, so {harm} unless you pass"
                f" groups={name!r} (--subject)."
            )
        if inputs.structure.subjects is None or not clues.are_features:
            yield note


def _copies(inputs: Inputs) -> Iterator[str]:
    if inputs.copies:
        yield (
            f"The promise is likely void: {inputs.copies:,} of the {len(inputs.X):,} rows are"
            " duplicates of others, far more than chance would give, so it may be tested on rows"
            " that the model has seen. Drop the copies, or give them one subject with groups="
            " (--subject)."
        )


def _sampling_weights(inputs: Inputs) -> Iterator[str]:
    for name in inputs.structure.clues.sampling_weights:
        yield (
            f"Column {name!r} looks like sampling weights, which give the class away, so it is not"
            " a feature. If it is known before the class is, add a copy under another name."
        )


def _unweighted(inputs: Inputs) -> Iterator[str]:
    requirements = inputs.rates.spec.requirements
    plain = [each for each in requirements if each.promised and each.rate.weight is None]
    if plain and inputs.recipe.confidence is not None and np.ptp(inputs.rates.sample_weight):
        yield (
            f"sample_weight weighs the objective alone, so the promise of {plain[0]!r} counts each"
            " row once. If the weights undo a sampling, it is likely void in the population: give"
            " the requirement weight=COLUMN."
        )


def _periods(inputs: Inputs, training: Assessment) -> Iterator[str]:
    if found := list(disagreements(training.periods)):
        promises = inputs.recipe.confidence is not None
        yield (
            f"The periods already disagree: {'; '.join(found[:3])}. Later rows may differ again,"
            f" {'which would void the promise' if promises else 'and miss the requirements'}."
        )


def _unnamed_periods(inputs: Inputs, model: Predictor) -> Iterator[str]:
    structure, clues = inputs.structure, inputs.structure.clues
    if clues.times is None or inputs.recipe.confidence is None:
        return
    timed = replace(structure, times=clues.times)
    periods = by_period(inputs.rates, model.decide(inputs.features)[0], timed)
    # A model that reads the time can even out its rates, but the classes still show the change.
    if found := [*disagreements(periods), *class_disagreements(inputs.rates, timed)]:
        yield (
            f"Column {clues.time_column!r} looks like a time, and its periods disagree: {found[0]}."
            " The promise is about rows mixed as these are, and is likely void for later ones."
            f" To test it on the latest rows, pass times={clues.time_column!r} (--time)."
        )
