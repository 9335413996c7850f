"""Where a tracker hooks into every fit and solve, so that the library need not import one."""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
# It gets a method's work and its arguments by name, and returns what the work returns.
Observer = Callable[[Callable[[], Any], Mapping[str, Any]], Any]

_observer: Observer | None = None


def observe_with(observer: Observer | None) -> None:
    global _observer
    _observer = observer


def observable(method: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    @wraps(method)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Answer:
        if _observer is None:
            return method(*given, **named)
        bound = signature(method).bind(*given, **named)
        bound.apply_defaults()
        answer: Answer = _observer(partial(method, *given, **named), bound.arguments)
        return answer

    return call
