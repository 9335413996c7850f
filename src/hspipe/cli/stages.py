"""The commands of dvc.yaml: each reads its artifacts, calls one stage, and writes the next."""

import argparse
from importlib import import_module
from pathlib import Path

from hspipe.cli import progress
from hspipe.cli.exits import FAILED, exit_status
from hspipe.config.params import read_params, refresh_params
from hspipe.stages.source import point_to_source

STAGES = ("configure", "ingest", "fold", "standardize", "warm_start", "solve", "evaluate")
PARAMS = Path("params.yaml")


def main() -> int:
    parser = argparse.ArgumentParser("python -m hspipe.stages", description=__doc__)
    parser.add_argument("stage", choices=STAGES)
    return exit_status(lambda: _run(parser.parse_args().stage), as_module=True)


def _run(stage: str) -> int:
    if stage == "configure":
        refresh_params(PARAMS, Path("conf"))
        point_to_source(read_params(PARAMS).data.path)
        return 0
    # Imported late, because each stage needs only its own.
    on_disk, config = import_module(f"hspipe.stages.{stage}").on_disk, read_params(PARAMS)
    passed = on_disk(config, progress.display) if stage == "solve" else on_disk(config)
    return FAILED if passed is False else 0
