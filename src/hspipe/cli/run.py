"""`hspipe run`: the pipeline's stages without DVC."""

from __future__ import annotations

import argparse
import sys

_EXAMPLES = """examples:
  hspipe run
  hspipe run model=tree method=pip seed=1
  hspipe run data=file data.path=loans.csv data.target=outcome "model.min_precision=repaid=0.95"
  hspipe run experiment=frontier frontier.target_class=left
  hspipe run -m method=pip,idsa_pip seed=0,1 hydra.launcher.n_jobs=2

groups: data, folds, model, method, solver, tracking, experiment
"""


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "hspipe run",
        description="Fit and test a classifier on each fold, and track the solves in MLflow.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,...")
    mode.add_argument("--cfg", action="store_true", help="print the settings, and run nothing")
    options = parser.parse_intermixed_args(arguments)

    # Imported late, so that --help answers at once and a mistyped key nearly so.
    from omegaconf import OmegaConf

    from hspipe.config.compose import compose_settings, load_config

    if options.cfg:
        print(OmegaConf.to_yaml(compose_settings(options.overrides)), end="")
        return 0
    if options.multirun:
        from hspipe.stages.sweep import run_sweep

        return run_sweep(options.overrides)
    config = load_config(options.overrides)

    from hspipe.data.summary import summarize
    from hspipe.stages import experiment, steps

    job = experiment.plan(config, steps.ingest(config.data))
    notices = job.folds()[0].encoder.notices
    print(*summarize(job.table), *notices, sep="\n", file=sys.stderr)
    return experiment.run_experiment([job])
