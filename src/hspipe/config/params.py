"""params.yaml, from which DVC's stages read their settings."""

import hashlib
import logging
import os
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from hspipe.config.compose import compose_settings, plain_errors
from hspipe.config.folders import CONF, CONFIG_NAME
from hspipe.config.schema import to_config
from hspipe.config.settings import Config
from hspipe.files import write_text


def write_params(path: Path, folder: Path = CONF, config_name: str = CONFIG_NAME) -> None:
    # `dvc exp run` has already composed the file, with its -S overrides.
    if "DVC_EXP_BASELINE_REV" not in os.environ:
        write_text(path, OmegaConf.to_yaml(compose_settings((), folder, config_name)))
        logging.getLogger(__name__).info(f"Composed {path} anew from {folder}.")


def refresh_params(path: Path, folder: Path) -> None:
    """Compose `folder` only if it was edited since the last time, so an applied experiment stays.

    The checksum that tells is kept in Git beside `path`, and travels with commits and experiments.
    """
    lock, checksum = path.with_suffix(".lock"), _checksum(folder)
    if not (path.is_file() and lock.is_file() and lock.read_text().split() == [checksum]):
        write_params(path, folder)
        write_text(lock, checksum + "\n")


def read_params(path: Path) -> Config:
    with plain_errors():
        loaded: Any = OmegaConf.load(path)
        return to_config(DictConfig(loaded))


def _checksum(folder: Path) -> str:
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.yaml")}
    # By lines, because Git may change the line ends.
    content = [(name, files[name].read_bytes().splitlines()) for name in sorted(files)]
    return hashlib.sha256(repr(content).encode()).hexdigest()
