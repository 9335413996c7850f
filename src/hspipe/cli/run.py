"""`hspipe run`: the pipeline's stages without DVC."""

import argparse
import sys
import textwrap
from pathlib import Path

from hspipe.cli.exits import FAILED
from hspipe.config.folders import CONF, CONFIG_NAME, GROUPS, choices

_DESCRIPTION = "Fit a classifier or solve a problem on each fold, test it, and track it in MLflow."
_EXAMPLES = """examples:
  hspipe run
  hspipe run model=tree method=pip seed=1
  hspipe run data=file data.path=loans.csv data.target=outcome "model.min_precision=repaid=0.95"
  hspipe run experiment=frontier frontier.target_class=left
  hspipe run problem=portfolio problem.confidence=0.9
  hspipe run problem=file problem.path=model.py data=file data.path=scenarios.csv
  hspipe run -m method=pip,idsa_pip seed=0,1 hydra.launcher.n_jobs=2
"""
_PARTS = ("job", "hydra", "all")
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
# These flags may go without their value, and must then not take an override for it.
_IMPLIED = {"--cfg": "job", "-c": "job", "--info": "all", "-i": "all"}


def overrides_parser(command: str, description: str, examples: str) -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        command, None, description, examples, formatter_class=raw, conflict_handler="resolve"
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    return parser


def main(arguments: list[str]) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(_with_implied_values(arguments))
    if options.help:
        print(parser.format_help(), _groups(options.config_dir), sep="\n")
        return 0

    # Imported late, so that --help answers at once and a mistyped key nearly so.
    from hspipe.cli.inspecting import answer_flags
    from hspipe.config.compose import composing, plain_errors
    from hspipe.config.sweeps import compose_single, compose_sweep, listed_sweep

    name, overrides = options.config_name, options.overrides
    with composing(options.config_dir) as hydra:
        with plain_errors(options.config_dir):
            if answer_flags(hydra, options, parser):
                return 0
            single = None if options.multirun else compose_single(name, overrides)
            jobs = [single] if single else compose_sweep(name, overrides)
        if single is None:
            from hspipe.cli.sweep import run_sweep

            return 0 if run_sweep(jobs) else FAILED

    from hspipe.cli.experiment import run_single

    if listed_sweep(single.whole):
        print("This is one run. Add -m to sweep over hydra.sweeper.params.", file=sys.stderr)
    return 0 if run_single(single) else FAILED


def _parser() -> argparse.ArgumentParser:
    parser = overrides_parser("hspipe run", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("-h", "--help", action="store_true", help="show this help")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-r", "--run", action="store_true", help="run one job, which is the default")
    add("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,...")
    add("-c", "--cfg", nargs="?", choices=_PARTS, help="print the job's settings, Hydra's, or all")
    add(
        "-i", "--info", nargs="?", choices=_TOPICS, metavar="TOPIC",
        help=f"print how Hydra composed them: {', '.join(_TOPICS)}",
    )  # fmt: skip
    add(
        "-sc", "--shell-completion", action="store_true",
        help='tab completion: eval "$(hspipe run -sc install=bash)", or zsh or fish',
    )  # fmt: skip
    add("--hydra-help", action="store_true", help="list Hydra's own groups")
    add = parser.add_argument
    add("-p", "--package", metavar="KEY", help="with --cfg: print only this part")
    add("--resolve", action="store_true", help="with --cfg: fill in Hydra's interpolations too")
    add(
        "-cd", "--config-dir", "-cp", "--config-path", type=Path, default=CONF, metavar="FOLDER",
        help="your own configs, which go before hspipe's",
    )  # fmt: skip
    add(
        "-cn", "--config-name", default=CONFIG_NAME, metavar="NAME",
        help="the main config, in place of config.yaml",
    )  # fmt: skip
    return parser


def _with_implied_values(arguments: list[str]) -> list[str]:
    completed = []
    for argument, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        completed.append(argument)
        if argument in _IMPLIED and not following.replace("defaults-", "").isalpha():
            completed.append(_IMPLIED[argument])
    return completed


def _groups(folder: Path) -> str:
    lines = (f"  {group}: {', '.join(choices(group, folder))}" for group in GROUPS)
    wrapped = (textwrap.fill(line, 79, subsequent_indent="      ") for line in lines)
    return "\n".join(["groups (choose with GROUP=NAME):", *wrapped])
