"""The first stage: read the table, with its labels and the columns that name groups."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from hspipe.config.settings import Config, DataConfig
from hspipe.data.datasets import load_dataset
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

_FEATURES, _TABLE = ARTIFACTS / "ingest/features.parquet", ARTIFACTS / "ingest/table.json"
_GROUPS = ARTIFACTS / "ingest/groups.parquet"


def ingest(data: DataConfig, groups: Sequence[str] = ()) -> LabelledTable:
    if data.path is None or data.target is None:
        return load_dataset(data.name)
    return read_labelled(data.path, data.target, _read_options(data.options), groups)


def group_names(config: Config) -> list[str]:
    """Return the columns that the settings name by `by=`."""
    listed = [each.rate for each, _ in listed_requirements(config.model.subject_to)]
    if config.frontier.along is not None:
        along = parse_rate_or_requirement(config.frontier.along)
        listed.append(along if isinstance(along, Rate) else along.rate)
    return sorted({name for rate in listed for name in rate.columns})


def on_disk(config: Config) -> None:
    table = ingest(config.data, group_names(config))
    _GROUPS.unlink(missing_ok=True)
    if not table.groups.empty:
        with replacing(_GROUPS) as scratch:
            table.groups.to_parquet(scratch)
    with replacing(_FEATURES) as scratch:
        table.features.to_parquet(scratch)
    origin = table.origin.to_dict()
    write_json(_TABLE, {"labels": table.labels.tolist(), "target": table.target, "origin": origin})
    logging.getLogger(__name__).info("\n".join(summarize(table)))


def stored_table() -> LabelledTable:
    rest = read_json(_TABLE)
    labels, origin = np.array(rest["labels"]), Origin.from_dict(rest["origin"])
    groups = pd.read_parquet(_GROUPS) if _GROUPS.exists() else pd.DataFrame()
    features = pd.read_parquet(_FEATURES)
    return LabelledTable(features, labels, rest["target"], origin=origin, groups=groups)


def _read_options(written: Mapping[str, Any]) -> ReadOptions:
    defaults, options = asdict(ReadOptions()), dict(written)
    for name, value in written.items():
        require_choice("reading option", name, defaults)
        if isinstance(defaults[name], tuple):
            options[name] = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
        elif name != "header_row" and value is not None:
            options[name] = str(value)
    return ReadOptions(**options)
