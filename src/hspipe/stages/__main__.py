"""The commands of dvc.yaml: each reads its artifacts, calls one stage, and writes the next."""

from __future__ import annotations

import argparse
import hashlib
import sys
from importlib import import_module
from pathlib import Path

from hspipe.config.compose import read_params, write_params
from hspipe.files import write_text
from hspipe.stages.exits import exit_status

STAGES = ("configure", "ingest", "fold", "standardize", "warm_start", "solve", "evaluate")
PARAMS = Path("params.yaml")


def configure() -> None:
    write_params(PARAMS, Path("conf"))
    # dvc.yaml is expanded before this stage runs, so it cannot name the user's file itself.
    path, digest = read_params(PARAMS).data.path, "null"
    if path is not None and Path(path).is_file():
        with open(path, "rb") as file:
            digest = f'"{hashlib.file_digest(file, "sha256").hexdigest()}"'
    write_text("artifacts/source.json", digest + "\n")


def main() -> int:
    parser = argparse.ArgumentParser("python -m hspipe.stages", description=__doc__)
    parser.add_argument("stage", choices=STAGES)
    stage = parser.parse_args().stage

    def run() -> int:
        if stage == "configure":
            configure()
            return 0
        # Imported late: `configure` runs every time, and needs none of it.
        on_disk = import_module("hspipe.stages.on_disk")
        return getattr(on_disk, stage)(read_params(PARAMS)) or 0

    return exit_status(run)


if __name__ == "__main__":
    sys.exit(main())
