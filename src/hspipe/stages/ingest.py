"""The first stage: read the table, with its labels, or read or draw a problem's scenarios."""

import logging
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hspipe.config.problem_file import ProblemFile
from hspipe.config.settings import Config, DataConfig, ProblemConfig
from hspipe.data.datasets import load_dataset
from hspipe.data.held_out import with_test_rows
from hspipe.data.labelled import LabelledTable, NamedColumns, Origin
from hspipe.data.reading.options import ReadOptions
from hspipe.data.scenario_table import ScenarioTable, read_scenarios, storable
from hspipe.data.summary import summarize
from hspipe.data.tables import NO_COLUMNS, read_labelled
from hspipe.errors import InputError, require_choice
from hspipe.families.options import MAX_LINES
from hspipe.files import read_json, replacing, write_json
from hspipe.modelling.scenarios import count_scenarios
from hspipe.rates.language import Rate, grouping_columns
from hspipe.rates.parsing import parse_rate_or_requirement
from hspipe.rates.specification import listed_rates, weight_names
from hspipe.rates.weights import read_weights
from hspipe.stages import ARTIFACTS

_FOLDER = ARTIFACTS / "ingest"
_FEATURES, _GROUPS, _TABLE, _TEST = "features.parquet", "groups.parquet", "table.json", "test"
_SAMPLER = "It gets a count and a NumPy generator, and then problem.sampler_arguments by name."

Ingested = LabelledTable | ScenarioTable


def ingest_for(config: Config) -> Ingested:
    data = config.data
    if not config.problem.is_stated:
        return ingest(data, named_columns(config))
    if data.path is not None:
        return read_scenarios(data.path, _read_options(data.options), data.time, data.test)
    return _draw(config.problem) if config.draws_scenarios else ScenarioTable(test_count=0)


def source_of(config: Config) -> str:
    """Runs for which this is the same can share what was ingested."""
    own = config.problem
    sampling = own.file, own.sampler, own.sampler_arguments, own.sampler_seed
    drawn = (*sampling, own.draws, own.test_draws) if config.draws_scenarios else own.is_stated
    return repr((config.data, named_columns(config), drawn))


def described(table: Ingested) -> list[str]:
    return table.describe() if isinstance(table, ScenarioTable) else list(summarize(table))


def _draw(problem: ProblemConfig) -> ScenarioTable:
    """One call draws them all, so the test scenarios share any parameters that it also draws."""
    name, count = str(problem.sampler), problem.draws + problem.test_draws
    sampler = ProblemFile.read(problem).function("problem.sampler", name, _SAMPLER)
    random = np.random.default_rng(problem.sampler_seed)
    drawn = storable(sampler(count, random, **problem.sampler_arguments), name)
    if (made := count_scenarios(drawn)) != count:
        raise InputError(f"{name} was asked for {count} scenarios, and returned {made} rows.")
    return ScenarioTable(drawn, count, problem.test_draws, is_drawn=True)


def ingest(data: DataConfig, named: NamedColumns = NO_COLUMNS) -> LabelledTable:
    if data.path is None or data.target is None:
        return load_dataset(data.name)
    options = _read_options(data.options)
    keys = data.subject, data.time, data.weight
    table = read_labelled(data.path, data.target, options, named, *keys)
    _check_weights(table, named, "The")
    if data.test is not None:
        table = with_test_rows(table, data.test, options, named)
        _check_weights(table.test or table, named, "The test table's")
    return table


def named_columns(config: Config) -> NamedColumns:
    """Return the columns that the settings name by `by=` and `weight=`."""
    rates = listed_rates(config.model.maximize, config.model.minimize, config.model.subject_to)
    if config.frontier.along not in (None, MAX_LINES):
        along = parse_rate_or_requirement(config.frontier.along)
        rates.append(along if isinstance(along, Rate) else along.rate)
    groups = {name for rate in rates for name in grouping_columns(rate.by)}
    return NamedColumns(tuple(sorted(groups)), tuple(sorted(weight_names(rates))))


def _check_weights(table: LabelledTable, named: NamedColumns, whose: str) -> None:
    """A bad weight in a test row would otherwise show only after the fit."""
    for name in (*named.weights, *filter(None, [table.weight])):
        cells = table.groups[name] if name in table.groups else table.features[name]
        read_weights(cells, f"{whose} weight column {name!r}")


def on_disk(config: Config) -> None:
    table = ingest_for(config)
    shutil.rmtree(_FOLDER, ignore_errors=True)
    table.store(_FOLDER) if isinstance(table, ScenarioTable) else _store(table, _FOLDER)
    logging.getLogger(__name__).info("\n".join(described(table)))


def stored_input() -> Ingested:
    return stored_scenarios() if ScenarioTable.is_in(_FOLDER) else stored_table()


def stored_scenarios() -> ScenarioTable:
    return ScenarioTable.stored(_FOLDER)


def stored_table(folder: Path = _FOLDER) -> LabelledTable:
    rest, groups = read_json(folder / _TABLE), folder / _GROUPS
    return LabelledTable(
        pd.read_parquet(folder / _FEATURES),
        np.array(rest["labels"]),
        rest["target"],
        origin=Origin.from_dict(rest["origin"]),
        groups=pd.read_parquet(groups) if groups.exists() else pd.DataFrame(),
        subject=rest.get("subject"),
        time=rest.get("time"),
        weight=rest.get("weight"),
        likely_time=rest.get("likely_time"),
        subject_ids=tuple(rest.get("subject_ids", ())),
        test=stored_table(folder / _TEST) if (folder / _TEST).exists() else None,
    )


def _store(table: LabelledTable, folder: Path) -> None:
    (folder / _GROUPS).unlink(missing_ok=True)
    if not table.groups.empty:
        with replacing(folder / _GROUPS) as scratch:
            table.groups.to_parquet(scratch)
    with replacing(folder / _FEATURES) as scratch:
        table.features.to_parquet(scratch)
    keys = "target", "subject", "time", "weight", "subject_ids", "likely_time"
    names = {key: getattr(table, key) for key in keys}
    rest = {"labels": table.labels.tolist(), "origin": table.origin.to_dict(), **names}
    write_json(folder / _TABLE, rest)
    if table.test is not None:
        _store(table.test, folder / _TEST)


def _read_options(written: Mapping[str, Any]) -> ReadOptions:
    defaults, options = asdict(ReadOptions()), dict(written)
    for name, value in written.items():
        require_choice("reading option", name, defaults)
        if isinstance(defaults[name], tuple):
            options[name] = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
        elif name != "header_row" and value is not None:
            options[name] = str(value)
    return ReadOptions(**options)
