"""`Config` as a Hydra structured config, and the way back from one."""

from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass, make_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, OmegaConf

from hspipe.config.band_rules import ConfiguredRule
from hspipe.config.settings import Config
from hspipe.methods.settings import MethodSettings

# OmegaConf has no type for a name or else a mapping or a list. MethodSettings checks these.
_UNTYPED = ((MethodSettings, "band_rule"), (MethodSettings, "moves"))


def _mutable(default: Any, *extra: tuple[str, Any, Any]) -> type:
    """Mirror a frozen dataclass with the lists and dicts that OmegaConf can merge into."""
    hints = get_type_hints(type(default))
    mirrored: list[tuple[str, Any, Any]] = []
    for each in fields(default):
        hint, value = hints[each.name], getattr(default, each.name)
        if is_dataclass(value):
            hint = factory = _mutable(value)
            mirrored.append((each.name, hint, field(default_factory=factory)))
        elif get_origin(hint) is Mapping:
            mirrored.append((each.name, dict[str, Any], field(default_factory=dict(value).copy)))
        elif (type(default), each.name) in _UNTYPED:
            mirrored.append((each.name, Any, field(default=value)))
        elif get_origin(hint) is tuple:
            hint = list[get_args(hint)[0]]  # type: ignore[misc]
            mirrored.append((each.name, hint, field(default_factory=list(value).copy)))
        else:
            mirrored.append((each.name, hint, field(default=value)))
    # Published in this module, so that workers can unpickle a composed config.
    name = f"{type(default).__name__}Schema"
    mirror = globals()[name] = make_dataclass(name, [*mirrored, *extra])
    mirror.__module__ = __name__
    return mirror


# `example` holds values that other settings point to. Nothing else reads it.
SCHEMA = _mutable(Config(), ("example", dict[str, Any], field(default_factory=dict)))


def register() -> None:
    ConfigStore.instance().store(name="schema", node=SCHEMA)
    OmegaConf.register_new_resolver("experiment_or_none", _experiment_or_none, replace=True)


def _experiment_or_none(name: str, problem: str = "none") -> str:
    """Hydra's `optional` would do as much, but would also pass over a name that is mistyped."""
    if problem != "none":  # the name is that of a classifier's experiment
        return "none"
    sources = GlobalHydra.instance().config_loader().get_sources()
    return name if any(each.is_config(f"experiment/{name}") for each in sources) else "none"


def to_config(composed: DictConfig) -> Config:
    """Return the typed settings, whose constructors check the values."""
    plain: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    checked: Any = OmegaConf.to_container(OmegaConf.merge(OmegaConf.structured(SCHEMA), plain))
    del checked["example"]
    if isinstance(rule := checked["method"]["band_rule"], dict):
        checked["method"]["band_rule"] = ConfiguredRule(rule)
    hints = get_type_hints(Config)
    groups = {name: hints[name](**own) for name, own in checked.items() if isinstance(own, dict)}
    return Config(**checked | groups)
