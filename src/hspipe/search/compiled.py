"""The one way in which kernels are compiled and cached.

Numba's `fastmath` is off: with it, freshly compiled and cached code add in different orders, and a
seed gives two models. Sums get their vector instructions from `lanes.dot` instead.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from hspipe.files import replacing

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so each process compiles
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


@cache
def _sources() -> bytes:
    """Digest all kernel files: a kernel's machine code holds that of the kernels it calls."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    kernels = (text for text in texts if b"@kernel" in text or b"@intrinsic" in text)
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
