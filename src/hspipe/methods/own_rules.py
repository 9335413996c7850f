"""A band rule of the user's own: the public protocol, and how such a rule is recorded."""

import hashlib
import inspect
import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from hspipe.arrays import Bools, Floats, Sparse
from hspipe.errors import InputError


@dataclass(frozen=True, kw_only=True)
class BandState:
    """What a band rule sees before each partial IP.

    Attributes
    ----------
    values : array
        Each term's argument at the incumbent, in the ε-problem. A term holds where it is >= 0.
    weights : sparse array
        Each term's weight, never negative, in the objective (row 0) and in each constraint.
    negated : array of bool
        Marks the terms that stand for the complement of a step with a negative weight.
    epsilon : float
    iteration : int
        The partial IPs so far in this run of PIP. A rule that keeps state resets it at 0.
    stalled : int
        How many of the latest ones in a row gained nothing.
    solved : bool
        Whether the last one was solved to optimality. It is True before the first.
    random : numpy.random.Generator
        The solve's own stream, so that its seed also fixes the rule's draws.
    """

    values: Floats
    weights: Sparse
    negated: Bools
    epsilon: float
    iteration: int
    stalled: int
    solved: bool
    random: np.random.Generator


@runtime_checkable
class BandRule(Protocol):
    """Any object with this method can be ``MethodSettings(band_rule=...)``."""

    def free(self, state: BandState) -> ArrayLike:
        """Choose the terms that get binaries, by a mask or by their indices.

        The other terms that hold must go on holding, and the rest count as failing. A term
        that cannot switch anywhere in the domain gets no binary.
        """


class RecordedRule:
    """What a stored file knows of a rule. Reading it runs no code, so this cannot choose a band."""

    def __init__(self, record: str) -> None:
        self.record = record

    def __repr__(self) -> str:
        return self.record

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RecordedRule) and self.record == other.record

    def __hash__(self) -> int:
        return hash(self.record)

    def free(self, state: BandState) -> ArrayLike:
        raise InputError(
            f"The code of the band rule {self.record} is not stored in a model file. To fit again,"
            " pass the rule anew in method=hs.MethodSettings(band_rule=...)."
        )


def record_of(rule: str | BandRule) -> str:
    """Name a rule as a model file and a tracked run do: by its class, attributes and code."""
    if isinstance(rule, str | RecordedRule):
        return str(rule)
    attributes = getattr(rule, "__dict__", {}).items()
    shown = {name: reprlib.repr(value) for name, value in attributes if name[0] != "_"}
    return described(f"{type(rule).__module__}.{type(rule).__qualname__}", shown, rule)


def described(name: str, arguments: Mapping[str, str], rule: BandRule) -> str:
    listed = ", ".join(f"{key}={value}" for key, value in sorted(arguments.items()))
    return f"{name}({listed}) #{_fingerprint(rule)}"


def recorded(text: str) -> str | BandRule:
    """Undo `record_of`, as far as that can be done."""
    return RecordedRule(text) if re.search(r"\) #[0-9a-f]{12}$", text) else text


def _fingerprint(rule: BandRule) -> str:
    """Hash the files that define a rule's methods. Those of a notebook have only bytecode."""
    methods = [each for kind in type(rule).__mro__ for each in vars(kind).values()]
    functions = [getattr(each, "__func__", each) for each in (rule.free, *methods)]
    texts = set()
    for function in filter(inspect.isfunction, functions):
        if function.__module__ not in ("typing", "dataclasses", "reprlib"):
            texts.add(_source(function))
    return hashlib.sha256(repr(sorted(texts)).encode()).hexdigest()[:12]


def _source(function: Any) -> str:
    with suppress(OSError, TypeError):
        return "".join(inspect.findsource(inspect.unwrap(function))[0])
    return _bytecode(function.__code__)


def _bytecode(code: CodeType) -> str:
    constants = [_bytecode(each) if inspect.iscode(each) else each for each in code.co_consts]
    return repr((code.co_code, code.co_names, constants))
