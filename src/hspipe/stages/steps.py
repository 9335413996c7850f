"""The six stages, as plain functions in memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from hspipe.classifiers.fitting import fit
from hspipe.classifiers.inputs import Inputs, fitting_rows, prepare
from hspipe.classifiers.model import FittedModel
from hspipe.classifiers.pareto import fit_frontier
from hspipe.classifiers.recipe import Recipe
from hspipe.classifiers.start import Start, find_start
from hspipe.config.recipe import build_recipe, find_class
from hspipe.config.settings import Config, DataConfig, FoldsConfig
from hspipe.data.datasets import load_dataset
from hspipe.data.encoding import TableEncoder
from hspipe.data.folds import make_folds
from hspipe.data.labelled import LabelledTable
from hspipe.data.reading.options import ReadOptions
from hspipe.data.scaling import Scaling
from hspipe.data.tables import read_labelled
from hspipe.errors import require_choice
from hspipe.methods.events import Iterate, Listener
from hspipe.rates.assessment import missed_on_test
from hspipe.stages.artifacts import Evaluation, Fold, Prepared, Solved


def ingest(data: DataConfig) -> LabelledTable:
    if data.path is None or data.target is None:
        return load_dataset(data.name)
    return read_labelled(data.path, data.target, _read_options(data.options))


def fold(table: LabelledTable, folds: FoldsConfig) -> list[Fold]:
    roles = make_folds(table.labels, folds.scheme, folds.count, folds.seed)
    made = [Fold(number, "".join(letters)) for number, letters in enumerate(roles, start=1)]
    return [each for each in made if folds.only in (None, each.number)]


def standardize(table: LabelledTable, split: Fold, config: Config) -> Prepared:
    features = table.features
    # A named data set keeps every column, so that its weights line up with published ones.
    keep_constant = config.data.name != "file"
    training = features.iloc[split.rows("fv")]
    if config.model.confidence is not None:  # calibration rows stay out of all fitting
        training = training[fitting_rows(len(training), config.seed)]
    encoder = TableEncoder.fit(training, keep_constant=keep_constant, origin=table.origin)
    X = encoder.transform(features.iloc[split.rows("f")])
    scaling = Scaling.fit(X) if config.standardize else Scaling.identity(X.shape[1])
    return assemble(table, split, encoder, scaling)


def assemble(
    table: LabelledTable, split: Fold, encoder: TableEncoder, scaling: Scaling
) -> Prepared:
    training, test = split.rows("fv"), split.rows("t")
    return Prepared(
        fold=split,
        target=table.target,
        digest=table.digest,
        encoder=encoder,
        scaling=scaling,
        train=table.features.iloc[training],
        test=table.features.iloc[test],
        y_train=table.labels[training],
        y_test=table.labels[test],
    )


def check(prepared: Prepared, config: Config) -> None:
    """Raise what the later stages would raise for bad input, without solving."""
    recipe = _inputs(prepared, config).recipe
    for floor in config.frontier.floors:
        floors = {_target_class(prepared, config): floor}
        _inputs(prepared, config, replace(recipe, min_precision=floors))


def warm_start(prepared: Prepared, config: Config) -> Start:
    return find_start(_inputs(prepared, config))


def solve(
    prepared: Prepared, start: Start, config: Config, listener: Listener | None = None
) -> Solved:
    """Improve `start`. Missed floors and Ctrl-C raise nothing: the result tells of them."""
    model = fit(_inputs(prepared, config), start, listener)
    return _solved(model, prepared, start_seconds=start.seconds)


def solve_frontier(prepared: Prepared, config: Config) -> list[Solved]:
    """Solve for each floor of `config.frontier`, in place of `warm_start` and `solve`."""
    target, recipe = _target_class(prepared, config), build_recipe(config, prepared.y_train)
    fits = fit_frontier(partial(_inputs, prepared, config), recipe, target, config.frontier.floors)
    return [
        _solved(model, prepared, floor=floor)
        if model is not None
        else Solved.unmet(f"No model reached this precision for {target!r}.", floor=floor)
        for floor, model in fits
    ]


def evaluate(prepared: Prepared, model: FittedModel) -> Evaluation:
    training = model.assess(prepared.train, prepared.y_train)
    if not len(prepared.y_test):
        return Evaluation(train=training, test=None, warnings=[])
    test = model.assess(prepared.test, prepared.y_test)
    return Evaluation(train=training, test=test, warnings=missed_on_test(training, test))


def _read_options(written: Mapping[str, Any]) -> ReadOptions:
    defaults, options = asdict(ReadOptions()), dict(written)
    for name, value in written.items():
        require_choice("reading option", name, defaults)
        if isinstance(defaults[name], tuple):
            options[name] = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
        elif name != "header_row" and value is not None:
            options[name] = str(value)
    return ReadOptions(**options)


def _inputs(prepared: Prepared, config: Config, recipe: Recipe | None = None) -> Inputs:
    # With calibration rows, the fit learns a scaling that leaves them out.
    scaling = prepared.scaling if config.model.confidence is None else None
    recipe = recipe or build_recipe(config, prepared.y_train)
    return prepare(prepared.X_train, prepared.y_train, recipe, scaling=scaling)


def _target_class(prepared: Prepared, config: Config) -> Any:
    return find_class(config.frontier.target_class, np.unique(prepared.y_train).tolist())


def _plain(iterate: Iterate) -> dict[str, Any]:
    return {**vars(iterate), "x": iterate.x.tolist(), "details": dict(iterate.details)}


def _solved(
    model: FittedModel,
    prepared: Prepared,
    *,
    start_seconds: float = 0.0,
    floor: float | None = None,
) -> Solved:
    model, outcome = replace(model, encoder=prepared.encoder, target=prepared.target), model.outcome
    assert outcome is not None
    return Solved(
        model=model,
        shortfall=model.shortfall,
        status=outcome.status,
        stop_reason=outcome.stop_reason,
        seconds=start_seconds + outcome.seconds,
        seconds_to_best=start_seconds + outcome.seconds_to_best,
        bound=outcome.bound,
        gap=outcome.gap,
        iterates=[_plain(iterate) for iterate in outcome.history],
        floor=floor,
    )
