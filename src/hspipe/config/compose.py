"""Composing the settings from conf/ and overrides with Hydra, whose errors each become one line."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from hydra import compose, version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from hspipe.config.folders import CONF, CONFIG_NAME, GROUPS, choices
from hspipe.config.schema import register, to_config
from hspipe.config.settings import Config
from hspipe.errors import InputError, suggestion
from hspipe.tracking.names import flatten


@contextmanager
def composing(folder: Path = CONF) -> Iterator[Hydra]:
    """Start Hydra on `folder`. What that lacks comes from hspipe's own configs."""
    if not folder.is_dir():
        raise InputError(f"The config folder {folder} does not exist.")
    register()
    version.setbase("1.3")
    search_path = create_config_search_path(str(folder.resolve()))
    if folder.resolve() != CONF:
        search_path.append("hspipe", str(CONF), SearchPathQuery(provider="main"))
    try:
        yield Hydra.create_main_hydra2("hspipe", search_path)
    finally:
        GlobalHydra.instance().clear()


@contextmanager
def plain_errors(folder: Path = CONF) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        raise InputError(_explain(error, folder)) from None


def compose_settings(
    overrides: Sequence[str] = (), folder: Path = CONF, config_name: str = CONFIG_NAME
) -> DictConfig:
    with plain_errors(folder), composing(folder):
        composed = compose(config_name, [quoted(override) for override in overrides])
        OmegaConf.resolve(composed)
        return composed


def load_config(overrides: Sequence[str] = ()) -> Config:
    with plain_errors():
        return to_config(compose_settings(overrides))


def quoted(override: str) -> str:
    """Quote a value that Hydra's grammar refuses, such as `data.path=données (2).csv`."""
    key, equals, value = override.partition("=")
    if not re.fullmatch(r"[+~]*[\w./@-]+", key, re.ASCII) or not (equals or key[0] == "~"):
        raise InputError(f"Cannot read {override!r}: write a setting as KEY=VALUE.")
    try:
        parsed = OverridesParser.create().parse_override(override)
    except HydraException:
        pass
    else:
        # Unquoted, the names 007 and 1.50 would be read as numbers and respelt.
        names = re.fullmatch(r"data\.(path|target|subject|time|test)|frontier\.target_class", key)
        if not names or parsed.is_sweep_override() or not isinstance(parsed.value(), int | float):
            return override
    return f"{key}={QuotedString(value, Quote.single).with_quotes()}"


def _explain(error: BaseException, folder: Path) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and (name := error.missing_cfg_file):
        if text.startswith("Cannot find primary config"):
            return f"There is no config {name!r} in {folder}."
        group = name.split("/")[0] if not name.startswith("hydra/") else name.rpartition("/")[0]
        choice = name.removeprefix(f"{group}/")
        if options := choices(group, folder) or error.options:
            return f"Unknown {group} {choice!r}. {suggestion(choice, options)}"
    if "in the subtree of an" in text:
        return "An experiment that overrides a group must be chosen by name: experiment=NAME."
    if unknown := re.match(r"Could not override '([^']+)'", text):
        return _unknown_key(unknown[1])
    if "Ambiguous value for argument" in text:
        return f"{text.splitlines()[0]}: add -m to sweep over the values, or quote them as one."
    cause = error.__cause__ or error.__context__ or error
    if isinstance(cause, OmegaConfBaseException) and cause.full_key:
        if isinstance(cause, KeyError | AttributeError):
            return _unknown_key(str(cause.full_key))
        return f"Bad value for {cause.full_key}: {str(cause).splitlines()[0]}"
    return " ".join(text.split())[:300]


def _unknown_key(key: str) -> str:
    is_open = ".options." in key or "arguments." in key
    if is_open or key.startswith(("model.min_precision.", "model.min_recall.")):
        parent = key.rpartition(".")[0]
        how = f"+{key}=VALUE" if is_open else f"{parent}=CLASS=FLOOR"
        return f"Cannot set {key} that way: write {how}."
    if key.startswith("method.band_rule."):
        return f"Cannot set {key} that way: write method.band_rule={{_target_:MODULE.CLASS}}."
    if key.startswith("hydra"):
        return f"Unknown setting {key!r}. `hspipe run --cfg hydra` lists Hydra's settings."
    known = [*flatten(asdict(Config())), *GROUPS]
    same_ending = [name for name in known if name.endswith(f".{key.rpartition('.')[2]}")]
    if len(same_ending) == 1:
        return f"Unknown setting {key!r}. Did you mean {same_ending[0]!r}?"
    guess = suggestion(key, known).partition("Choose from")[0]
    return f"Unknown setting {key!r}. {guess}`hspipe run --cfg` lists the settings."
