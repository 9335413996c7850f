"""The one way in which kernels are compiled and cached.

Python calls a `kernel`. Numba optimizes each one, and turns it into machine code, once by itself
and again inside every caller. The large searches would wait too long for that, so each is an
`assembly` of `part`s, which is optimized once, as a whole. Neither kind counts references, so they
can allocate nothing: their arrays come from Python. Nor can they hold closures or array arithmetic.

Numba's `fastmath` is off: with it, freshly compiled and cached code add in different orders, and a
seed gives two models. Loops get their vector instructions from `lanes` instead.
"""

import gc
import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from hspipe.files import replacing
from hspipe.search.assembling import AssemblyCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_log = logging.getLogger(__name__)


def kernel(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so each process compiles
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def assembly(function: Function) -> Function:
    return kernel(function, pipeline_class=AssemblyCompiler, _nrt=False)


def part(function: Function) -> Function:
    register = register_jitable(pipeline_class=PartCompiler, _nrt=False, **_OPTIONS)
    return cast(Function, register(function))


class _Compiling(event.Listener):  # type: ignore[misc]
    """Explains the wait, and shortens it: collecting the compiler's garbage takes an eighth."""

    outermost: Any = None
    collecting = False

    def on_start(self, begun: Any) -> None:
        dispatcher = begun.data["dispatcher"]
        if self.outermost is None and dispatcher.py_func.__module__.startswith("hspipe."):
            _announce(isinstance(dispatcher._cache, _KernelCache))
            self.outermost, self.collecting = dispatcher, gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.outermost:
            self.outermost = None
            if self.collecting:
                gc.enable()


event.register("numba:compile", _Compiling())


@cache
def _announce(cached: bool) -> None:
    once = "It happens once for each kind of model, and later runs start at once."
    always = "No folder can keep the result, so set NUMBA_CACHE_DIR to a writable one."
    _log.warning("Compiling the search, which takes a few seconds. %s", once if cached else always)


@cache
def _sources() -> bytes:
    """Digest all files that use Numba, since machine code holds that of all that it calls."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    kernels = (text for text in texts if re.search(b"@(kernel|assembly|part)|from numba", text))
    return hashlib.sha256(numba.__version__.encode() + b"".join(kernels)).digest()


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """A file for each signature, sealed by a checksum of its content and of `_sources`."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._file(sig, target_context.codegen()).read_bytes()
            if stored == _sealed(content := stored[hashlib.sha256().digest_size :]):
                return self._impl.rebuild(target_context, pickle.loads(content))
        except Exception as error:  # whatever is wrong with a cache, compiling mends it
            _log.debug("No cached kernel: %r", error)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._impl.check_cachable(data):
            with suppress(OSError), replacing(self._file(sig, data.codegen)) as scratch:
                scratch.write_bytes(_sealed(dumps(self._impl.reduce(data))))

    def _file(self, sig: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((str(sig), codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self._cache_path, f"{self._impl.filename_base}.{key}.kernel")


def _sealed(content: bytes) -> bytes:
    return hashlib.sha256(_sources() + content).digest() + content
