"""The commands of dvc.yaml: each reads its artifacts, calls one stage, and writes the next."""

import argparse
import hashlib
from importlib import import_module
from pathlib import Path

from hspipe.cli import progress
from hspipe.cli.exits import FAILED, exit_status
from hspipe.config.compose import read_params, write_params
from hspipe.files import write_text
from hspipe.stages import ARTIFACTS

STAGES = ("configure", "ingest", "fold", "standardize", "warm_start", "solve", "evaluate")
PARAMS = Path("params.yaml")


def main() -> int:
    parser = argparse.ArgumentParser("python -m hspipe.stages", description=__doc__)
    parser.add_argument("stage", choices=STAGES)
    return exit_status(lambda: _run(parser.parse_args().stage), as_module=True)


def _run(stage: str) -> int:
    if stage == "configure":
        _configure()
        return 0
    # Imported late: `configure` runs every time, and needs none of it.
    on_disk, config = import_module(f"hspipe.stages.{stage}").on_disk, read_params(PARAMS)
    passed = on_disk(config, progress.display) if stage == "solve" else on_disk(config)
    return FAILED if passed is False else 0


def _configure() -> None:
    write_params(PARAMS, Path("conf"))
    # dvc.yaml is expanded before this stage runs, so it cannot name the user's file itself.
    path, digest = read_params(PARAMS).data.path, "null"
    if path is not None and Path(path).is_file():
        with open(path, "rb") as file:
            digest = f'"{hashlib.file_digest(file, "sha256").hexdigest()}"'
    write_text(ARTIFACTS / "source.json", digest + "\n")
