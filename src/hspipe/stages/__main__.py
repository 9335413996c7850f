"""The commands of dvc.yaml: each reads its artifacts, calls one stage, and writes the next."""

import argparse
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from hspipe.cli import progress
from hspipe.cli.exits import FAILED, exit_status
from hspipe.config.params import read_params, refresh_params
from hspipe.errors import InputError
from hspipe.files import replacing, write_text
from hspipe.garbage import collect_less_often
from hspipe.stages import ARTIFACTS

STAGES = ("configure", "ingest", "fold", "standardize", "warm_start", "solve", "evaluate")
PARAMS, SOURCE, TEST_SOURCE = Path("params.yaml"), ARTIFACTS / "source", ARTIFACTS / "test-source"
BAND_RULE, PROBLEM = ARTIFACTS / "band-rule", ARTIFACTS / "problem"


def run_stage(stage: str) -> int:
    if stage == "configure":
        refresh_params(PARAMS, Path("conf"))
        config = read_params(PARAMS)
        data, rule = config.data, config.method.band_rule
        problem = str(config.problem.file) if config.problem.is_stated else None
        _link_source(PROBLEM, "problem.path", problem)
        _link_source(SOURCE, "data.path", problem if config.draws_scenarios else data.path)
        _link_source(TEST_SOURCE, "data.test", data.test)
        _link_source(BAND_RULE, "method.band_rule._target_", getattr(rule, "source", None))
        return 0
    # Imported late, because each stage needs only its own.
    on_disk, config = import_module(f"hspipe.stages.{stage}").on_disk, read_params(PARAMS)
    passed = on_disk(config, progress.display) if stage == "solve" else on_disk(config)
    return FAILED if passed is False else 0


def _link_source(source: Path, key: str, path: str | None) -> None:
    """Give the user's file a fixed name, through which DVC sees it change.

    dvc.yaml is expanded before the settings are composed, so it cannot name the file itself.
    """
    if path is None:
        write_text(source, f"There is no {key}.\n")
        return
    if not (Path(path).is_file() or Path(path).is_dir()):
        raise InputError(f"{key} names {path}, which is not a file or a folder.")
    with replacing(source) as link:
        try:
            link.symlink_to(os.path.relpath(Path(path).absolute(), ARTIFACTS.resolve()))
        except (OSError, ValueError):  # as on Windows without its developer mode
            link.write_text(path, encoding="utf-8")
            logging.getLogger("hspipe.stages").warning(  # `__name__` is "__main__" here
                f"Warning: no link can be made to {path}, so DVC will not notice edits to it."
                " After one, run `dvc repro --force`."
            )


if __name__ == "__main__":
    collect_less_often()
    parser = argparse.ArgumentParser("python -m hspipe.stages", description=__doc__)
    parser.add_argument("stage", choices=STAGES)
    sys.exit(exit_status(lambda: run_stage(parser.parse_args().stage), as_module=True))
