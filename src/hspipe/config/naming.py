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
_UNNAMED = re.compile(
    r"[+~]*((data|model|method|problem(\.path|\.function|\.sampler)?|output|n_jobs)="
    r"|data\.|tracking\b)"
)
_OF_CLASSIFIERS = ("model", "frontier", "standardize", "unconstrained_seconds")
_OF_SAMPLERS = ("sampler", "sampler_arguments", "sampler_seed", "draws", "test_draws")


def title(config: Config) -> str:
    return " ".join(_title_parts(config).values())


def run_name(config: Config, overrides: Sequence[str] = ()) -> str:
    """Begin with what sets a run apart, because MLflow's table shows little more."""
    return " ".join([*(shortened(o) for o in overrides if not _UNNAMED.match(o)), title(config)])


def shortened(overrides: str) -> str:
    """Drop the groups from the keys: `model.margin=2` becomes `margin=2`."""
    groups = r"model|method|problem(\.arguments)?|solver\.options|data\.options"
    return re.sub(rf"(?<!\S)\+*({groups})\.", "", overrides)


def experiment_tags(config: Config, digest: str) -> dict[str, object]:
    if not config.problem.is_stated:
        return {**_title_parts(config), "data_sha256": digest}
    source = {"dataset": config.problem.sampler} if config.draws_scenarios else {}
    tags: dict[str, object] = {**source, **_title_parts(config)}
    return tags | ({"data_sha256": digest} if "dataset" in tags else {})


def shown_settings(config: Config) -> dict[str, Any]:
    """Return the settings, without those that this kind of run does not read."""
    settings = asdict(config) | {"method": config.method.to_dict()}
    unread = ["problem"]
    if config.problem.is_stated:
        unread = [*_OF_CLASSIFIERS, *["data"] * (config.data.path is None)]
        for name in () if config.draws_scenarios else _OF_SAMPLERS:
            del settings["problem"][name]
        if config.data.path is None:  # only a table has several folds
            settings["folds"] = {"seed": config.folds.seed}
    for name in unread:
        del settings[name]
    if config.tracking.uri:
        settings["tracking"]["uri"] = without_password(config.tracking.uri)
    return settings


def experiment_folder(config: Config, *digests: str) -> Path:
    """Name a folder by all that decides the result: the settings, the data and the code."""
    settings = asdict(config)
    del settings["tracking"], settings["output"]
    if not config.problem.is_stated:  # a classifier is the same on any number of threads
        del settings["n_jobs"]
    del settings["folds"]["only"], settings["data"]["path"], settings["data"]["test"]
    del settings["problem"]["path"]
    words = for_file_name(re.sub(r"[\s/]+", "-", title(config)).lower())
    return Path(config.output) / f"{words}-{cache_key(settings, *digests, _code_key())}"


def _title_parts(config: Config) -> dict[str, str]:
    if config.problem.is_stated:
        table = {"dataset": Path(config.data.path).stem} if config.data.path else {}
        return {**table, "problem": config.problem.function, "method": config.method.name}
    dataset = Path(config.data.path).stem if config.data.path else config.data.name
    return {"dataset": dataset, "model": config.model.name, "method": config.method.name}


def _code_key() -> str:
    libraries = [versions().get(package) for package in NUMERICAL_PACKAGES]
    return cache_key(libraries, code_fingerprint())
