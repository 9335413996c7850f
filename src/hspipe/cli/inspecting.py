"""The flags of `hspipe run` that ask Hydra about the settings, and run nothing."""

import argparse
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from hydra._internal.hydra import Hydra
from hydra.types import RunMode
from omegaconf import OmegaConf

from hspipe.cli import COMMANDS
from hspipe.config.compose import quoted
from hspipe.errors import InputError


def answer_flags(
    hydra: Hydra, options: argparse.Namespace, parser: argparse.ArgumentParser
) -> bool:
    """Print what a flag asks for. Return False if none asks."""
    name, overrides = options.config_name, [quoted(override) for override in options.overrides]
    if (options.package or options.resolve) and not options.cfg:
        raise InputError("--package and --resolve go with --cfg.")
    if options.cfg:
        if options.package not in (None, "_global_"):
            whole = hydra.compose_config(name, overrides, RunMode.RUN)
            if OmegaConf.select(whole, options.package) is None:
                raise InputError(f"The settings have nothing under {options.package!r}.")
        resolve = options.resolve or options.cfg == "job"
        hydra.show_cfg(name, overrides, options.cfg, options.package, resolve)
    elif options.info:
        hydra.compose_config(name, overrides, RunMode.RUN)  # a fault gets its one line first
        with _own_logging_restored():
            hydra.show_info(options.info, name, overrides)
    elif options.hydra_help:
        with _own_logging_restored():
            hydra.hydra_help(name, parser, options)
    elif options.shell_completion:
        _complete(hydra, name, overrides)
    else:
        return False
    return True


def _complete(hydra: Hydra, config_name: str, overrides: list[str]) -> None:
    """Hydra takes a line to be a program and its overrides, but ours has a command between."""
    if not any(override.startswith("query=") for override in overrides):
        hydra.shell_completion(config_name, overrides)
        return
    program, _, rest = os.environ.get("COMP_LINE", "").lstrip().partition(" ")
    command, complete, rest = rest.lstrip().partition(" ")
    if not complete:
        print(*(name for name in COMMANDS if name.startswith(command)), sep="\n")
    elif command == "run":
        os.environ["COMP_LINE"] = f"{program} {rest}"
        hydra.shell_completion(config_name, overrides)


@contextmanager
def _own_logging_restored() -> Iterator[None]:
    """Hydra prints these through the root logger, which it takes over."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers = handlers
        root.setLevel(level)
