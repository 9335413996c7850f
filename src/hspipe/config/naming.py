"""What an experiment is called: in messages, in its tracked runs and on disk."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hspipe.config.settings import Config
from hspipe.escaping import for_file_name
from hspipe.jobs.store import cache_key
from hspipe.tracking.connection import without_password
from hspipe.tracking.provenance import NUMERICAL_PACKAGES, code_fingerprint, versions

# Overrides that a run's name leaves out: the title tells them, or they do not bear on the result.
_UNNAMED = re.compile(r"[+~]*((data|model|method|output|n_jobs)=|data\.|tracking\b)")


def title(config: Config) -> str:
    return " ".join(_title_parts(config).values())


def run_name(config: Config, overrides: Sequence[str] = ()) -> str:
    """Begin with what sets a run apart, because MLflow's table shows little more."""
    return " ".join([*(shortened(o) for o in overrides if not _UNNAMED.match(o)), title(config)])


def shortened(overrides: str) -> str:
    """Drop the groups from the keys: `model.margin=2` becomes `margin=2`."""
    return re.sub(r"(?<!\S)\+*(model|method|solver\.options|data\.options)\.", "", overrides)


def experiment_tags(config: Config, digest: str) -> dict[str, object]:
    return {**_title_parts(config), "data_sha256": digest}


def shown_settings(config: Config) -> dict[str, Any]:
    settings = asdict(config) | {"method": config.method.to_dict()}
    if config.tracking.uri:
        settings["tracking"]["uri"] = without_password(config.tracking.uri)
    return settings


def experiment_folder(config: Config, digest: str) -> Path:
    """Name a folder by all that decides the result: the settings, the data and the code."""
    settings = asdict(config)
    for irrelevant in ("tracking", "output", "n_jobs"):
        del settings[irrelevant]
    del settings["folds"]["only"], settings["data"]["path"], settings["data"]["test"]
    words = for_file_name(re.sub(r"[\s/]+", "-", title(config)).lower())
    return Path(config.output) / f"{words}-{cache_key(settings, digest, _code_key())}"


def _title_parts(config: Config) -> dict[str, str]:
    dataset = Path(config.data.path).stem if config.data.path else config.data.name
    return {"dataset": dataset, "model": config.model.name, "method": config.method.name}


def _code_key() -> str:
    libraries = [versions().get(package) for package in NUMERICAL_PACKAGES]
    return cache_key(libraries, code_fingerprint())
