"""Learn the encoding and the scaling from a fold's training rows.

A problem gets its scenarios in their own units, and is put into its normal form here.
"""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hspipe.arrays import Array, Floats, Ints
from hspipe.config.problem_file import ProblemFile
from hspipe.config.settings import Config
from hspipe.data.encoding import TableEncoder
from hspipe.data.labelled import LabelledTable
from hspipe.data.scaling import Scaling
from hspipe.data.scenario_table import ScenarioTable
from hspipe.data.splits import fitting_rows, require_enough
from hspipe.data.structure import RowStructure
from hspipe.families.override_parsing import columns_named
from hspipe.files import read_json, write_json
from hspipe.fitting.model import FittedModel
from hspipe.modelling.summary import size
from hspipe.stages import ARTIFACTS
from hspipe.stages.fold import TEST, TRAINING, Fold, fold, stored_folds
from hspipe.stages.ingest import Ingested, stored_scenarios, stored_table
from hspipe.stages.stated import StatedProblem

_PREPROCESSING = ARTIFACTS / "preprocessing.json"


@dataclass(frozen=True)
class Prepared:
    """One fold of a table, with the preprocessing learned from its training rows."""

    table: LabelledTable = field(repr=False)
    fold: Fold
    encoder: TableEncoder
    scaling: Scaling

    def as_read(self, roles: str) -> tuple[pd.DataFrame, Array]:
        """Return the features and the labels of the rows that have one of these roles."""
        table, rows = self._part(roles)
        return table.features.iloc[rows], table.labels[rows]

    def groups(self, roles: str) -> pd.DataFrame | None:
        """Return, for the same rows, the named columns that are not among the features."""
        table, rows = self._part(roles)
        return None if table.groups.empty else table.groups.iloc[rows]

    def sample_weight(self, roles: str) -> Floats | None:
        table, rows = self._part(roles)
        return None if (weight := table.sample_weight) is None else weight[rows]

    def structure(self, roles: str) -> RowStructure:
        table, rows = self._part(roles)
        return table.structure.on_rows(rows)

    def encoded(self, roles: str) -> tuple[Floats, Array]:
        """Return the same as numbers, which are not yet scaled."""
        features, labels = self.as_read(roles)
        return self.encoder.transform(features), labels

    def for_its_table(self, model: FittedModel) -> FittedModel:
        """Let a model that was fitted on encoded rows take the table's own columns."""
        return replace(model, encoder=self.encoder, target=self.table.target)

    def _part(self, roles: str) -> tuple[LabelledTable, Ints]:
        if roles == TEST and self.table.test is not None:
            return self.table.test, np.arange(len(self.table.test.labels))
        return self.table, np.array(self.fold.rows(roles), np.int64)


PreparedFold = Prepared | StatedProblem


def standardize(table: LabelledTable, split: Fold, config: Config) -> Prepared:
    features = table.features
    # A named data set keeps every column, so that its weights line up with published ones.
    keep_constant = config.data.name != "file"
    training = features.iloc[split.rows(TRAINING)]
    if config.model.holds_out:  # calibration rows stay out of all fitting
        structure = table.structure.on_rows(np.array(split.rows(TRAINING)))
        require_enough(structure, calibrates=True)
        training = training[fitting_rows(len(training), config.seed, structure)]
    named = columns_named(config.model.overrides, features.columns)
    encoder = TableEncoder.fit(
        training, keep_constant=keep_constant, origin=table.origin, keep=named
    )
    X = encoder.transform(features.iloc[split.rows("f")])
    scaling = Scaling.fit(X) if config.standardize else Scaling.identity(X.shape[1])
    return Prepared(table, split, encoder, scaling)


def prepare_folds(table: LabelledTable, config: Config) -> list[Prepared]:
    return [standardize(table, split, config) for split in fold(table, config.folds)]


def prepare_any(table: Ingested, config: Config) -> list[PreparedFold]:
    if isinstance(table, ScenarioTable):
        return [StatedProblem.of(table, each, config.problem) for each in fold(table, config.folds)]
    return [*prepare_folds(table, config)]


def on_disk(config: Config) -> None:
    if config.problem.is_stated:
        scenarios = stored_scenarios()
        stated = [StatedProblem.of(scenarios, split, config.problem) for split in stored_folds()]
        forms = [{"sha256": each.digest, "size": size(each.problem._task)} for each in stated]
        write_json(_PREPROCESSING, forms)
        logging.getLogger(__name__).info(stated[0].problem.summary())
        return
    table = stored_table()
    folds = [standardize(table, split, config) for split in stored_folds()]
    learned = [
        {
            "encoder": each.encoder.to_dict(),
            "mean": each.scaling.mean.tolist(),
            "scale": each.scaling.scale.tolist(),
        }
        for each in folds
    ]
    write_json(_PREPROCESSING, learned)
    for notice in folds[0].encoder.notices:
        logging.getLogger(__name__).info(notice)


def stored_prepared(config: Config) -> list[PreparedFold]:
    if config.problem.is_stated:
        scenarios, file = stored_scenarios(), ProblemFile.read(config.problem)
        return [
            StatedProblem(scenarios, split, file, config.problem, form["sha256"])
            for split, form in zip(stored_folds(), read_json(_PREPROCESSING), strict=True)
        ]
    table, folds = stored_table(), list[PreparedFold]()
    for split, learned in zip(stored_folds(), read_json(_PREPROCESSING), strict=True):
        scaling = Scaling(np.array(learned["mean"]), np.array(learned["scale"]))
        folds.append(Prepared(table, split, TableEncoder.from_dict(learned["encoder"]), scaling))
    return folds
