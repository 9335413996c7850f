"""The six stages, as plain functions in memory."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hspipe.classifiers.inputs import fitting_rows
from hspipe.classifiers.pareto import frontier_with_scaling
from hspipe.classifiers.training import Start, check_inputs, find_start, train
from hspipe.config.recipe import Classifier, build_estimator, find_class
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
from hspipe.rates.assessment import assess, missed_on_test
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
    estimator, X = build_estimator(config, prepared.y_train), prepared.X_train
    check_inputs(estimator, X, prepared.y_train)
    for floor in config.frontier.floors:
        estimator.set_params(min_precision={_target_class(prepared, config): floor})
        check_inputs(estimator, X, prepared.y_train)


def warm_start(prepared: Prepared, config: Config) -> Start:
    estimator = build_estimator(config, prepared.y_train)
    scaling = _scaling(prepared, config)
    return find_start(estimator, prepared.X_train, prepared.y_train, scaling=scaling)


def solve(
    prepared: Prepared, start: Start, config: Config, listener: Listener | None = None
) -> Solved:
    """Improve `start`. Missed floors and Ctrl-C raise nothing: the result tells of them."""
    model = build_estimator(config, prepared.y_train)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the shortfall is returned instead
            X, y, scaling = prepared.X_train, prepared.y_train, _scaling(prepared, config)
            train(model, X, y, scaling=scaling, start=start, listener=listener)
    except KeyboardInterrupt:
        if not hasattr(model, "rule_"):
            raise
    return _solved(model, prepared, start_seconds=start.seconds)


def solve_frontier(prepared: Prepared, config: Config) -> list[Solved]:
    """Solve for each floor of `config.frontier`, in place of `warm_start` and `solve`."""
    target = _target_class(prepared, config)
    points = frontier_with_scaling(
        build_estimator(config, prepared.y_train),
        prepared.X_train,
        prepared.y_train,
        target,
        config.frontier.floors,
        scaling=_scaling(prepared, config),
    )
    return [
        _solved(point.model, prepared, floor=point.floor)
        if point.model is not None
        else Solved.unmet(f"No model reached this precision for {target!r}.", floor=point.floor)
        for point in points
    ]


def evaluate(prepared: Prepared, model: Classifier) -> Evaluation:
    training = assess(model, prepared.train, prepared.y_train)
    if not len(prepared.y_test):
        return Evaluation(train=training, test=None, warnings=[])
    test = assess(model, prepared.test, prepared.y_test)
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


def _scaling(prepared: Prepared, config: Config) -> Scaling | None:
    # With calibration rows, the classifier fits a scaler that leaves them out.
    return prepared.scaling if config.model.confidence is None else None


def _target_class(prepared: Prepared, config: Config) -> Any:
    return find_class(config.frontier.target_class, np.unique(prepared.y_train).tolist())


def _plain(iterate: Iterate) -> dict[str, Any]:
    return {**vars(iterate), "x": iterate.x.tolist(), "details": dict(iterate.details)}


def _solved(
    model: Classifier, prepared: Prepared, *, start_seconds: float = 0.0, floor: float | None = None
) -> Solved:
    model.encoder_, model.target_name_ = prepared.encoder, prepared.target
    outcome = model.result_
    assert outcome is not None
    return Solved(
        model=model,
        shortfall=model.shortfall_,
        status=outcome.status,
        stop_reason=outcome.stop_reason,
        seconds=start_seconds + outcome.seconds,
        seconds_to_best=start_seconds + outcome.seconds_to_best,
        bound=outcome.bound,
        gap=outcome.gap,
        iterates=[_plain(iterate) for iterate in outcome.history],
        floor=floor,
    )
