"""`hspipe run`: the pipeline's stages without DVC."""

import argparse
import sys

from hspipe.cli.exits import FAILED

_DESCRIPTION = "Fit and test a classifier on each fold, and track the solves in MLflow."
_EXAMPLES = """examples:
  hspipe run
  hspipe run model=tree method=pip seed=1
  hspipe run data=file data.path=loans.csv data.target=outcome "model.min_precision=repaid=0.95"
  hspipe run experiment=frontier frontier.target_class=left
  hspipe run -m method=pip,idsa_pip seed=0,1 hydra.launcher.n_jobs=2

groups: data, folds, model, method, solver, tracking, experiment
"""


def overrides_parser(command: str, description: str, examples: str) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(command, None, description, examples, formatter_class=raw)
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    return parser


def main(arguments: list[str]) -> int:
    parser = overrides_parser("hspipe run", _DESCRIPTION, _EXAMPLES)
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
        from hspipe.cli.sweep import run_sweep

        return 0 if run_sweep(options.overrides) else FAILED
    config = load_config(options.overrides)

    from hspipe.cli.experiment import plan, run_all
    from hspipe.data.summary import summarize
    from hspipe.stages.ingest import ingest

    experiment = plan(config, ingest(config.data))
    notices = experiment.folds()[0].prepared.encoder.notices
    print(*summarize(experiment.table), *notices, sep="\n", file=sys.stderr)
    return 0 if run_all([experiment]) else FAILED
