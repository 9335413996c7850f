"""`Config` as a Hydra structured config, and the way back from one."""

from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass, make_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from hspipe.config.settings import Config


def _mutable(default: Any) -> type:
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
        elif get_origin(hint) is tuple:
            hint = list[get_args(hint)[0]]  # type: ignore[misc]
            mirrored.append((each.name, hint, field(default_factory=list(value).copy)))
        else:
            mirrored.append((each.name, hint, field(default=value)))
    # Published in this module, so that workers can unpickle a composed config.
    name = f"{type(default).__name__}Schema"
    mirror = globals()[name] = make_dataclass(name, mirrored)
    mirror.__module__ = __name__
    return mirror


SCHEMA = _mutable(Config())


def register() -> None:
    ConfigStore.instance().store(name="schema", node=SCHEMA)


def to_config(composed: DictConfig) -> Config:
    """Return the typed settings, whose constructors check the values."""
    plain: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    checked: Any = OmegaConf.to_container(OmegaConf.merge(OmegaConf.structured(SCHEMA), plain))
    hints = get_type_hints(Config)
    return Config(
        **{
            name: hints[name](**value) if isinstance(value, dict) else value
            for name, value in checked.items()
        }
    )
