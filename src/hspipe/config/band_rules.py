"""A band rule of the user's own, named in the settings by Hydra's `_target_`."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from hydra.utils import instantiate
from numpy.typing import ArrayLike

from hspipe.errors import InputError
from hspipe.methods.own_rules import BandRule, BandState, RecordedRule, described


class ConfiguredRule(RecordedRule):
    """It is pickled as its settings, so that each worker imports and builds the rule itself."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings, self._rule = dict(settings), _built(settings)
        arguments = {name: repr(value) for name, value in settings.items() if name != "_target_"}
        super().__init__(described(settings["_target_"], arguments, self._rule))

    @property
    def source(self) -> str | None:
        """The file that defines it."""
        return getattr(sys.modules.get(type(self._rule).__module__), "__file__", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._settings,)

    def free(self, state: BandState) -> ArrayLike:
        return self._rule.free(state)


def _built(settings: Mapping[str, Any]) -> BandRule:
    if not isinstance(target := settings.get("_target_"), str):
        raise InputError("method.band_rule needs the name of a class: {_target_: MODULE.CLASS}.")
    if os.getcwd() not in sys.path:  # a console script, unlike `python -m`, does not look there
        sys.path.append(os.getcwd())
    try:
        rule = instantiate(dict(settings), _convert_="all")
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        raise InputError(f"Cannot make the band rule {target}: {cause!r}.") from None
    if not isinstance(rule, BandRule):
        raise InputError(f"{target} is no band rule: it needs a method free(state).")
    return rule
