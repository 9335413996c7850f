"""The Python file that states a user's problem: running it, and placing the errors in it."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from hspipe.config.settings import ProblemConfig
from hspipe.errors import HspipeError, InputError, UserCodeError, suggestion


@dataclass(frozen=True)
class ProblemFile:
    """It carries its source, so a worker needs no copy and a later edit changes no running job."""

    path: Path  # absolute
    source: bytes = field(repr=False)

    @classmethod
    def read(cls, problem: ProblemConfig) -> Self:
        try:
            return cls(problem.file.resolve(), problem.file.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot read problem.path {problem.file}: {error.strerror}."
            ) from None

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def find(self, setting: str, name: str) -> Any:
        """Return what the file defines under `name`, which is the value of `setting`."""
        defined = vars(module := _module(self))
        if name not in defined:
            own = [n for n, v in defined.items() if inspect.getmodule(v) is module and callable(v)]
            hint = suggestion(name, own) if own else "It defines no function."
            raise InputError(f"{self.path.name} has no {name!r}, which {setting} names. {hint}")
        return defined[name]

    def function(self, setting: str, name: str, usage: str) -> Callable[..., Any]:
        """Return a function whose errors name their line. `usage` says how it is called."""
        if not callable(found := self.find(setting, name)):
            raise InputError(f"{name!r} in {self.path.name} is not a function. {usage}")

        def call(*given: Any, **named: Any) -> Any:
            try:
                inspect.signature(found).bind(*given, **named)
            except TypeError as error:
                raise InputError(f"Cannot call {name}: {error}. {usage}") from None
            with _located(self.path):
                return found(*given, **named)

        call.__name__ = name
        return call


@cache
def _module(file: ProblemFile) -> ModuleType:
    module = ModuleType(f"hspipe_problem_{file.digest[:12]}")
    module.__file__ = str(file.path)
    sys.modules[module.__name__] = module  # where a dataclass looks for its own module
    if str(file.path.parent) not in sys.path:  # so that it can import the files beside it
        sys.path.append(str(file.path.parent))
    with _located(file.path):
        exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _located(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        told = traceback.TracebackException.from_exception(error)
        told.stack[:] = [frame for frame in told.stack if frame.filename != __file__]
        lines = [frame.lineno for frame in told.stack if frame.filename == str(path)]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == str(path):
            lines, cause = [error.lineno], error.msg
        if not isinstance(error, HspipeError):
            cause = f"{type(error).__name__}: {cause}".removesuffix(": ")
        place = f"{path.name}, line {lines[-1]}" if lines else path.name
        message = f"{place}: {' '.join(cause.split())}"
        raise UserCodeError(message, "".join(told.format())) from None
