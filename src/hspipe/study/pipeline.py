"""The commands of pipelines/paper/dvc.yaml, which DVC runs in that folder."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

from omegaconf import OmegaConf

from hspipe.cli.exits import FAILED, exit_status
from hspipe.config.params import write_params
from hspipe.study.settings import CONFIG_NAME, STUDIES, to_study

_PARAMS, _RESULTS, _ROOT = Path("params.yaml"), Path("results"), Path("../..")


def run_stage(stage: str) -> int:
    if stage == "configure":
        write_params(_PARAMS, _ROOT / "conf", CONFIG_NAME)
        return 0

    from hspipe.study.driver import run_study

    study = to_study(OmegaConf.load(_PARAMS))
    published = study.published and str(Path(os.environ.get("DVC_ROOT", _ROOT), study.published))
    study = replace(study, output=str(_RESULTS), published=published)
    if stage == "report":
        return 0 if run_study(study, solve=False) else FAILED
    (_RESULTS / stage).mkdir(parents=True, exist_ok=True)
    chosen = [stage] if stage in study.studies else []
    # DVC stops at a stage that fails, so failed solves are left for the last stage to announce.
    run_study(replace(study, studies=chosen), report=False)
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m hspipe.study.pipeline", description=__doc__)
    parser.add_argument("stage", choices=("configure", *STUDIES, "report"))
    sys.exit(exit_status(lambda: run_stage(parser.parse_args().stage), as_module=True))
