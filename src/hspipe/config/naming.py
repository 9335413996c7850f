"""What an experiment is called: in messages, in its tracked runs and on disk."""

import re
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import hspipe
from hspipe.config.settings import Config
from hspipe.escaping import for_file_name
from hspipe.jobs.store import cache_key
from hspipe.tracking.connection import without_password
from hspipe.tracking.provenance import NUMERICAL_PACKAGES, versions

_SOLVING_CODE = "problem milp search methods data rates families classifiers"


def title(config: Config) -> str:
    return " ".join(_subject(config).values())


def experiment_tags(config: Config, digest: str) -> dict[str, object]:
    return {**_subject(config), "data_sha256": digest}


def shown_settings(config: Config) -> dict[str, Any]:
    settings = asdict(config)
    if config.tracking.uri:
        settings["tracking"]["uri"] = without_password(config.tracking.uri)
    return settings


def experiment_folder(config: Config, digest: str) -> Path:
    """Name a folder by all that decides the result: the settings, the data and the code."""
    settings = asdict(config)
    for irrelevant in ("tracking", "output", "n_jobs"):
        del settings[irrelevant]
    del settings["folds"]["only"], settings["data"]["path"]
    words = for_file_name(re.sub(r"[\s/]+", "-", title(config)).lower())
    return Path(config.output) / f"{words}-{cache_key(settings, digest, _code_key())}"


def _subject(config: Config) -> dict[str, str]:
    dataset = Path(config.data.path).stem if config.data.path else config.data.name
    return {"dataset": dataset, "model": config.model.name, "method": config.method.name}


@cache
def _code_key() -> str:
    root = Path(hspipe.__file__).parent
    files = sorted(path for name in _SOLVING_CODE.split() for path in (root / name).rglob("*.py"))
    libraries = [versions().get(package) for package in NUMERICAL_PACKAGES]
    return cache_key(libraries, [path.read_text(encoding="utf-8") for path in files])
