"""The first stage: read the table, with its labels and the columns that rates name."""

import logging
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hspipe.config.settings import Config, DataConfig
from hspipe.data.datasets import load_dataset
from hspipe.data.held_out import with_test_rows
from hspipe.data.labelled import LabelledTable, NamedColumns, Origin
from hspipe.data.reading.options import ReadOptions
from hspipe.data.summary import summarize
from hspipe.data.tables import NO_COLUMNS, read_labelled
from hspipe.errors import require_choice
from hspipe.files import read_json, replacing, write_json
from hspipe.rates.language import Rate, grouping_columns
from hspipe.rates.parsing import parse_rate_or_requirement
from hspipe.rates.specification import listed_rates, weight_names
from hspipe.rates.weights import read_weights
from hspipe.stages import ARTIFACTS

_FOLDER = ARTIFACTS / "ingest"
_FEATURES, _GROUPS, _TABLE, _TEST = "features.parquet", "groups.parquet", "table.json", "test"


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
    if config.frontier.along is not None:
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
    table = ingest(config.data, named_columns(config))
    shutil.rmtree(_FOLDER / _TEST, ignore_errors=True)
    _store(table, _FOLDER)
    logging.getLogger(__name__).info("\n".join(summarize(table)))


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
    keys = "target", "subject", "time", "weight", "subject_ids"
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
