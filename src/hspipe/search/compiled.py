"""The decorators that compile functions with Numba, and the cache of their machine code.

Python calls a `kernel`, which is cached on disk and releases the GIL. A `jitable` function is
called by kernels, and is compiled into them.

Numba's own cache notices neither an edit to a called function in another file nor a damaged file.
So each kernel is cached in a folder that is named after all the kernels' sources, with a checksum.
Those sources are the files that import this one or Numba, and those named `tuning.py`. A kernel
must read its constants from no other file, since their values are compiled into it.

Numba's `fastmath` is off: with it, freshly compiled and cached code add in different orders, and a
seed gives two models. Loops get their vector instructions from `simd` instead.
"""

import gc
import hashlib
import logging
import re
import shutil
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, is_jitted, overload, register_jitable
from platformdirs import user_cache_path

from hspipe.files import write_text

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Divisions are not checked for zero, and no time is spent on entry points for C.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_configuring = threading.Lock()
_folders: dict[Any, Path | None] = {}  # where each kernel's function is cached
_log = logging.getLogger(__name__)


def jitable(function: Function) -> Function:
    return cast(Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def llvm_inlined(function: Function) -> Function:
    """Like `jitable`, for a short function in a hot loop: it runs faster, and compiles slower."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def numba_inlined(function: Function) -> Function:
    """Like `jitable`, for a function with one caller and large callees, which compile faster."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    dispatcher, folder = _cached_dispatcher(function)
    _folders[function] = folder
    if not is_jitted(dispatcher):  # NUMBA_DISABLE_JIT is set
        return function

    @wraps(function)
    def call(*arguments: Any) -> Any:
        compiled = len(dispatcher.stats.cache_misses)
        try:
            result = dispatcher(*arguments)
        except OSError:  # it was compiled, but could not be saved, and has not run yet
            return dispatcher(*arguments)
        if folder and len(dispatcher.stats.cache_misses) > compiled:
            with suppress(OSError):
                write_text(folder / "checksum", _checksum(folder))
        return result

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)  # for other kernels
    return cast(Function, call)


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, arguments: Any) -> Any:
    """Return a tuple of a kernel's arguments, with views of their arrays that own no memory.

    Numba counts an array's references whenever it is passed or sliced, which takes a tenth of a
    search's time. These views need no counting. They must not outlive the call of the kernel.
    """

    def view(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.BaseTuple):
            parts = (builder.extract_value(value, at) for at in range(len(kind)))
            views = [view(context, builder, *part) for part in zip(kind, parts, strict=True)]
            return context.make_tuple(builder, kind, views)
        if isinstance(kind, numba.types.Array):
            owner = context.data_model_manager[kind].get_field_position("meminfo")
            return builder.insert_value(value, value.type.elements[owner](None), owner)
        return value

    return arguments(arguments), lambda context, builder, _, values: view(
        context, builder, arguments, values[0]
    )


def _cached_dispatcher(function: Any) -> tuple[Any, Path | None]:
    """Return Numba's dispatcher, and the first folder that can hold its cache, if any can."""
    for root in _cache_roots():
        folder = root / f"{function.__module__}.{function.__name__}".removeprefix("hspipe.")
        with _configuring, suppress(OSError, RuntimeError):
            _discard_if_damaged(folder)
            # Numba reads this when it decorates, so other functions keep their own folder.
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
            finally:
                numba.config.CACHE_DIR = usual
            # If it cannot write there, Numba chooses another folder, which no edit would empty.
            if is_jitted(dispatcher) and Path(dispatcher.stats.cache_path).is_relative_to(folder):
                return dispatcher, folder
    return numba.njit(nogil=True, **_OPTIONS)(function), None


@cache
def _cache_roots() -> list[Path]:
    """Return the folders for this version of the kernels, in Numba's own order of preference."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        text = path.read_bytes()
        if path.name == "tuning.py" or re.search(rb"search\.compiled|from numba", text):
            digest.update(text)
    name, beside = f"kernels-{digest.hexdigest()[:16]}", _PACKAGE / "__pycache__"
    with suppress(OSError):
        for outdated in set(beside.glob("kernels-*")) - {beside / name}:
            shutil.rmtree(outdated)
    with _configuring:
        chosen = [Path(numba.config.CACHE_DIR, "hspipe")] if numba.config.CACHE_DIR else []
    return [parent / name for parent in (*chosen, beside, user_cache_path("hspipe"))]


def _cache_files(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.nb[ic]"))


def _checksum(folder: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _cache_files(folder)))).hexdigest()


def _discard_if_damaged(folder: Path) -> None:
    """Numba would raise an error on a damaged file, or run it."""
    with suppress(OSError):
        if (folder / "checksum").read_bytes() == _checksum(folder).encode():
            return
    for path in _cache_files(folder):
        path.unlink(missing_ok=True)


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Explains the wait, and shortens it: collecting the compiler's garbage takes an eighth."""

    outermost: Any = None
    collecting = False

    def on_start(self, started: Any) -> None:
        if (function := started.data["dispatcher"].py_func) in _folders and not self.outermost:
            _announce(_folders[function] is not None)
            self.outermost, self.collecting = started.data["dispatcher"], gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.outermost:
            self.outermost = None
            if self.collecting:
                gc.enable()


event.register("numba:compile", _CompileListener())


@cache
def _announce(cached: bool) -> None:
    once = "It happens once for each kind of model, and later runs start at once."
    always = "No folder can keep the result, so set NUMBA_CACHE_DIR to a writable one."
    _log.warning(
        "Compiling the search, which can take a quarter of a minute. %s", once if cached else always
    )
