"""The first stage: read the table, with its labels and the columns that name groups."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hspipe.config.settings import Config, DataConfig
from hspipe.data.datasets import load_dataset
from hspipe.data.held_out import with_test_rows
from hspipe.data.labelled import LabelledTable, Origin
from hspipe.data.reading.options import ReadOptions
from hspipe.data.summary import summarize
from hspipe.data.tables import read_labelled
from hspipe.errors import require_choice
from hspipe.files import read_json, replacing, write_json
from hspipe.rates.language import Rate
from hspipe.rates.parsing import parse_rate_or_requirement
from hspipe.rates.specification import listed_requirements
from hspipe.stages import ARTIFACTS

_FOLDER = ARTIFACTS / "ingest"
_FEATURES, _GROUPS, _TABLE, _TEST = "features.parquet", "groups.parquet", "table.json", "test"


def ingest(data: DataConfig, groups: Sequence[str] = ()) -> LabelledTable:
    if data.path is None or data.target is None:
        return load_dataset(data.name)
    options = _read_options(data.options)
    table = read_labelled(data.path, data.target, options, groups, data.subject, data.time)
    return table if data.test is None else with_test_rows(table, data.test, options, groups)


def group_names(config: Config) -> list[str]:
    """Return the columns that the settings name by `by=`."""
    listed = [each.rate for each, _ in listed_requirements(config.model.subject_to)]
    if config.frontier.along is not None:
        along = parse_rate_or_requirement(config.frontier.along)
        listed.append(along if isinstance(along, Rate) else along.rate)
    return sorted({name for rate in listed for name in rate.columns})


def on_disk(config: Config) -> None:
    table = ingest(config.data, group_names(config))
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
    names = {key: getattr(table, key) for key in ("target", "subject", "time", "subject_ids")}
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
